"""Inputs and checks that several tests share."""

import numpy as np

from tests.service.daemon import wait_until

DIAGONAL = "1 1 1 3\n2 2 2 2\n3 3 3 1\n"
# With noise(), a job that runs until it is stopped.
ENDLESS = {"ranks": 10, "method": "hooi", "max_iterations": 1000000, "convergence": 1e-300}


def noise(entries=60000, size=3000, seed=1):
    """FROSTT text with no structure, on which nothing converges quickly."""
    rows = np.random.default_rng(seed).integers(1, size + 1, (entries, 4)).tolist()
    return "".join(f"{i} {j} {k} {value}\n" for i, j, k, value in rows)


def start_endless(daemon, tensor):
    job = daemon.submit(tensor, **ENDLESS)
    wait_until(lambda: daemon.job(job)["state"] == "running")
    return job


def multiply(cells, factors):
    """By each factor's transpose."""
    for factor in factors:
        cells = np.tensordot(cells, factor, (0, 0))
    return cells
