"""Dense tensors beside pyttb, TensorLy and TuckerMPI, in solver time."""

import gzip
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tests.bench import harness, peers
from tests.bench.daemon import factors_of, serving
from tests.bench.harness import SEEDS, Bench, Figures, Missing, Section, digits, megabytes, times
from tests.bench.tensors import Floats, multiply, relative_error

TARGET = 7
ERROR_SLACK = 1.01
EXACT = 1e-10
# A peer is stopped at this multiple of the fastest so far, plus time to start and read the file.
PATIENCE = 3
START_SECONDS = 8

FASHION_MNIST = Path("/usr/share/datasets/fashion-mnist")
EXACT_RANKS = (20, 30, 40)

# The first runs without a limit, so it is one that is never far behind.
PEERS = {
    "TensorLy, random start": partial(peers.python_peer, "tensorly-random"),
    "pyttb `hosvd`": partial(peers.python_peer, "pyttb"),
    "TuckerMPI": peers.tuckermpi,
    "TensorLy": partial(peers.python_peer, "tensorly-svd"),
}


def usps() -> Floats:
    return np.load(harness.located("TUCKERD_DATA", "usps.npy"))


def exact_low_rank() -> Floats:
    rng = np.random.default_rng(harness.DATA_SEED)
    factors = [rng.standard_normal((rank, 400)) for rank in EXACT_RANKS]
    return multiply(rng.standard_normal(EXACT_RANKS), factors)


def fashion_mnist() -> Floats:
    """Pixel × image × class."""

    def read(name: str, header_size: int) -> np.ndarray:
        content = gzip.decompress((FASHION_MNIST / name).read_bytes())
        return np.frombuffer(content, np.uint8, offset=header_size)

    if not FASHION_MNIST.exists():
        raise Missing("Debian's dataset-fashion-mnist is not installed")
    images = read("train-images-idx3-ubyte.gz", 16).reshape(-1, 784)
    labels = read("train-labels-idx1-ubyte.gz", 8)
    return np.stack([images[labels == label].T for label in range(10)], axis=2)


CASES = {
    "USPS": (usps, (25, 50, 10)),
    "Exact low rank": (exact_low_rank, EXACT_RANKS),
    "Fashion-MNIST": (fashion_mnist, (50, 100, 10)),
}
Ranks = tuple[int, ...]


def cases(bench: Bench, figures: Figures) -> Iterator[tuple[Figures, Path, Floats, Ranks]]:
    """Adds each case to `figures`, and yields those that can run."""
    path = bench.scratch / "dense.npy"
    for name, (load, ranks) in CASES.items():
        harness.progress(name)
        try:
            array = np.ascontiguousarray(load(), dtype=np.float64)
        except Missing as reason:
            figures[name] = {"skipped": str(reason)}
            continue
        np.save(path, array)
        figures[name] = {"shape": array.shape, "ranks": ranks, "solvers": {}}
        yield figures[name]["solvers"], path, array, ranks


def measure_peers(bench: Bench) -> Figures:
    figures: Figures = {}
    for solvers, path, array, ranks in cases(bench, figures):
        limit = None
        for name, solve in PEERS.items():
            try:
                solution = solve(path, ranks, limit)
            except (Missing, peers.Failed) as reason:
                solvers[name] = {"skipped": str(reason)}
                continue
            solvers[name] = {
                "seconds": solution.solver_seconds,
                "error": relative_error(array, solution.factors),
                "peak_bytes": solution.process.peak_bytes,
            }
            limit = min(limit or np.inf, PATIENCE * solution.solver_seconds + START_SECONDS)
    return figures


def run_ours(bench: Bench, path: Path, array: Floats, ranks: Ranks, seed: int) -> Figures:
    """In a new daemon, so that no earlier tensor is being swept away beside the job."""
    with serving(bench) as client:
        job = client.decompose(client.upload(path), ranks=ranks, seed=seed)
        factors = factors_of(client.result(job, "format=npz"))
        peak_bytes = client.peak_bytes()
    return {
        "seconds": job["stats"]["compute_seconds"],
        "error": relative_error(array, factors),
        "peak_bytes": peak_bytes,
    }


def measure(bench: Bench) -> Figures:
    figures: Figures = {}
    for solvers, *problem in cases(bench, figures):
        solvers["tuckerd"] = [run_ours(bench, *problem, seed) for seed in SEEDS]
    return figures


def cells(run: Figures) -> list[str]:
    if "skipped" in run:
        return [run["skipped"], "", ""]
    return [digits(run["seconds"]), f"{run['error']:.6g}", megabytes(run["peak_bytes"])]


def judge(name: str, ours: Figures, finished: list[Figures]) -> list[tuple[str, str, str, bool]]:
    ratio = min(run["seconds"] for run in finished) / ours["seconds"]
    bound = max(EXACT, ERROR_SLACK * min(run["error"] for run in finished))
    accurate = ours["error"] <= bound
    met = accurate and ratio >= TARGET
    return [
        (f"{name}, error", f"{ours['error']:.4g}", f"at most {bound:.4g}", accurate),
        (f"{name}, against the fastest peer", times(ratio), f"{TARGET}× at that error", met),
    ]


def report(ours: Figures, theirs: Figures) -> list[str]:
    rows, verdicts, notes = [], [], []
    for name, case in ours.items():
        if "skipped" in case:
            notes.append(f"Skipped {name}: {case['skipped']}.")
            continue
        medians = harness.medians(case["solvers"]["tuckerd"])
        others = theirs.get(name, {}).get("solvers", {})
        title = f"{name} {harness.shape_text(case['shape'])}, ranks {tuple(case['ranks'])}"
        rows.append([title, "tuckerd", *cells(medians)])
        rows += [["", solver, *cells(run)] for solver, run in others.items()]
        if finished := [run for run in others.values() if "skipped" not in run]:
            verdicts += judge(name, medians, finished)
        else:
            notes.append(f"No comparison on {name}: no peer's figures.")
    return [
        harness.table(["Case", "Solver", "Seconds", "Relative error", "Peak MB"], rows),
        harness.targets(verdicts),
        f"tuckerd's figures are medians of seeds {SEEDS[0]} to {SEEDS[-1]}. Each peer ran once, "
        f"and was stopped at {PATIENCE} times the fastest before it plus {START_SECONDS} s. Times "
        "leave out reading the tensor, and errors are recomputed from each solver's factors.",
        *notes,
    ]


def headlines(ours: Figures, theirs: Figures) -> dict[str, float]:
    found = {}
    for name, case in ours.items():
        others = theirs.get(name, {}).get("solvers", {})
        seconds = {solver: run["seconds"] for solver, run in others.items() if "seconds" in run}
        if seconds and "solvers" in case:
            own = harness.medians(case["solvers"]["tuckerd"])["seconds"]
            found |= {f"{name}: {solver}, s": value for solver, value in seconds.items()}
            found |= {f"{name}: tuckerd, s": own, f"{name}: ratio": min(seconds.values()) / own}
    return found


SECTION = Section("Dense tensors", measure, report, measure_peers, headlines)
