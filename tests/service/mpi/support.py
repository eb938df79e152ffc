"""Launchers that stay on this machine, sample tensors, and the processes under a daemon."""

import os
import shlex
from contextlib import suppress
from pathlib import Path

import numpy as np

from tests.service.daemon import wait_until

# Open MPI does not free all that it allocates. The unit tests check the library for leaks.
MPIRUN = (
    "mpirun --allow-run-as-root --oversubscribe"
    " --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
    " -x ASAN_OPTIONS=detect_leaks=0"
)
RANKS = [4, 5, 3]


def script(folder, text):
    """A launcher of the test's own, quoted for --mpi-launcher."""
    path = folder / "my launcher"
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o700)
    return shlex.quote(str(path))


def separated(shape, seed=0):
    """Low rank under a little noise."""
    rng = np.random.default_rng(seed)
    cells = rng.standard_normal(RANKS)
    for size, rank in zip(shape, RANKS, strict=True):
        cells = np.tensordot(cells, rng.standard_normal((rank, size)), axes=(0, 0))
    return cells + 0.02 * cells.std() * rng.standard_normal(shape)


def as_sparse(cells):
    """The same cells as entries, with an empty slice after each one."""
    indices = np.argwhere(cells)
    return {
        "shape": [2 * size for size in cells.shape],
        "indices": (2 * indices).tolist(),
        "values": cells[tuple(indices.T)].tolist(),
    }


def scattered(shape, count, seed=0):
    """A .tns file of noise, which converges slowly. The first mode's low indices are crowded."""
    rng = np.random.default_rng(seed)
    columns = [(size * rng.random(count) ** 2).astype(int) + 1 for size in shape]
    table = np.column_stack([*columns, rng.integers(1, 9, count)])
    return ("%d " * len(shape) + "%d\n") * count % tuple(table.ravel().tolist())


def living():
    """Each process that is not a zombie, with its parent."""
    parents = {}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        # A process may go at any moment after it was listed.
        with suppress(OSError):
            status = Path(f"/proc/{pid}/stat").read_text()
            state, parent = status.rpartition(")")[2].split()[:2]
            if state != "Z":
                parents[int(pid)] = int(parent)
    return parents


def children(pid):
    return [child for child, parent in living().items() if parent == pid]


def process_number(pid):
    variables = Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
    return next(int(v.split(b"=")[1]) for v in variables if v.startswith(b"OMPI_COMM_WORLD_RANK="))


def submit_endless(daemon, processes=3, **fields):
    """A new tensor, and a job on it that will not end by itself."""
    tensor = daemon.upload(scattered((3000, 3000, 3000), 60_000))
    endless = {"max_iterations": 100_000, "convergence": 1e-300}
    return tensor, daemon.submit(tensor, ranks=30, processes=processes, **endless, **fields)


class Busy:
    """A job that is in the middle of its sweeps, and will be for a long time."""

    def __init__(self, daemon, processes=3):
        self.daemon = daemon
        self.tensor, self.job = submit_endless(daemon, processes)
        wait_until(self.is_sweeping)
        (self.launcher,) = children(daemon.process.pid)
        self.processes = sorted(children(self.launcher), key=process_number)
        assert len(self.processes) == processes
        assert os.getpgid(self.launcher) == self.launcher

    def is_sweeping(self):
        job = self.daemon.job(self.job)
        assert job["state"] in ("queued", "running"), job
        self.progress = job["progress"]
        return self.progress["phase"] == "sweeping"

    def wait_for_no_strays(self):
        ours = {self.launcher, *self.processes}
        wait_until(lambda: not ours & living().keys(), "the job's processes to end")
