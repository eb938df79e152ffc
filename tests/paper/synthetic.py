"""Section 5.1: exact low ranks, and random tensors."""

import time

import numpy as np

from tests.paper.page import write_plot, write_table

SHAPES = [(50, 70, 60), (100, 100, 100), (150, 180, 130)]
RANKS = [(10, 10, 10), (10, 15, 20), (20, 30, 40)]


def numpy_hosvd_seconds(cells):
    started = time.perf_counter()
    for mode, size in enumerate(cells.shape):
        np.linalg.svd(np.moveaxis(cells, mode, 0).reshape(size, -1), full_matrices=False)
    return time.perf_counter() - started


def timings(daemon):
    rng = np.random.default_rng(1)
    rows = []
    for shape in SHAPES:
        for ranks in RANKS:
            cells = rng.normal(size=ranks)
            for rank, size in zip(ranks, shape, strict=True):
                cells = np.tensordot(cells, rng.normal(size=(rank, size)), (0, 0))
            tensor = daemon.upload(cells)
            time.sleep(0.5)  # until NumPy's threads stop spinning and leave the cores
            milliseconds, worst = [], 0
            for method in ["minimal", "hosvd", "auto"]:
                jobs = [
                    daemon.decompose(tensor, ranks=ranks, method=method, seed=s) for s in range(3)
                ]
                milliseconds.append(
                    1e3 * np.median([job["stats"]["compute_seconds"] for job in jobs])
                )
                worst = max(worst, *(job["norms"]["relative_error"] for job in jobs))
            milliseconds.append(1e3 * numpy_hosvd_seconds(cells))
            rows.append(
                [
                    "×".join(map(str, shape)),
                    ranks,
                    *(f"{ms:.1f}" for ms in milliseconds),
                    f"{worst:.0e}",
                ]
            )
    write_table(
        "timings",
        ["Shape", "Ranks", "`minimal`", "`hosvd`", "`auto`", "NumPy's SVDs", "Largest error"],
        rows,
    )


def random_tensors(daemon):
    variants = {
        "minimal, random start": {"method": "minimal", "start": "random"},
        "minimal, start in range": {"method": "minimal"},
        "auto": {},
    }
    gains = {name: [] for name in variants}
    for seed in range(100):
        tensor = daemon.upload(np.random.default_rng(seed).normal(size=(50, 60, 40)))
        hosvd = daemon.decompose(tensor, ranks=10, method="hosvd")["norms"]["core"]
        for name, fields in variants.items():
            core = daemon.decompose(tensor, ranks=10, seed=seed, **fields)["norms"]["core"]
            gains[name].append(core / hosvd - 1)
    rows = [
        [name, sum(gain > 0 for gain in values), f"{np.median(values):+.1%}"]
        for name, values in gains.items()
    ]
    write_table(
        "random", ["Method", "Ahead of the HOSVD, of 100", "Median gain in the core's norm"], rows
    )
    curves = {name: (range(1, 101), sorted(values)) for name, values in gains.items()}
    write_plot("random", {"gain over the HOSVD": curves}, "tensor, in order of gain")
