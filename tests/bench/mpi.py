"""Two processes of one thread beside one process of two threads, and beside TuckerMPI."""

import time
from pathlib import Path

import numpy as np

from tests.bench import dense, harness, peers, threads
from tests.bench.daemon import Client, factors_of, serving
from tests.bench.harness import SEEDS, Bench, Figures, Missing, Section, digits, megabytes, times
from tests.bench.tensors import relative_error

TARGET = 1.3
LAUNCHER = (
    "mpirun --allow-run-as-root --oversubscribe"
    " --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
)
SPARSE_RANK = 20
PEER_SECONDS = 30

THREADED, SHARDED = "1 process of 2 threads", "2 processes of 1 thread"
FIRST, LATER = f"{SHARDED}, first job", f"{SHARDED}, later job"
TWO_PROCESSES = {"processes": 2, "threads": 1}
# In the order in which one daemon runs them. Only the processes outlive a job, and no shard does.
SETUPS = {THREADED: {"threads": 2}, FIRST: TWO_PROCESSES, LATER: TWO_PROCESSES}
VERDICTS = [
    ("solver time", LATER, "solver_seconds"),
    ("whole first job", FIRST, "seconds"),
    ("whole later job", LATER, "seconds"),
]
SPARSE = f"Sparse {harness.shape_text(threads.SHAPE)}, {threads.ENTRIES:,} entries"
DENSE = "Dense 400×400×400 of exact low rank"


def write_dense(bench: Bench) -> Path:
    path = bench.scratch / "dense.npy"
    if not path.exists():
        np.save(path, dense.exact_low_rank())
    return path


def measure_peers(bench: Bench) -> Figures:
    path = write_dense(bench)
    one_thread = ["-x", "OMP_NUM_THREADS=1", "-x", "OPENBLAS_NUM_THREADS=1"]
    launcher = [*LAUNCHER.split(), *one_thread, "-n", "2"]
    try:
        solution = peers.tuckermpi(path, dense.EXACT_RANKS, PEER_SECONDS, launcher, processes=2)
    except (Missing, peers.Failed) as reason:
        return {"skipped": str(reason)}
    return {
        "solver_seconds": solution.solver_seconds,
        "seconds": solution.process.seconds,
        "error": relative_error(np.load(path), solution.factors),
    }


def run_job(client: Client, tensor_id: str, path: Path, **fields: object) -> Figures:
    started = time.perf_counter()
    job = client.decompose(tensor_id, **fields)
    seconds = time.perf_counter() - started
    stats, error = job["stats"], job["norms"]["relative_error"]
    if path.suffix == ".npy":
        error = relative_error(np.load(path), factors_of(client.result(job, "format=npz")))
    return {
        "solver_seconds": stats["compute_seconds"],
        "seconds": seconds,
        "error": error,
        "sweeps": stats["iterations"],
        "traffic_bytes": sum(stats.get("traffic", {}).values()),
    }


def measure(bench: Bench) -> Figures:
    cases = {
        SPARSE: (bench.write_netflix_like(threads.SHAPE, threads.ENTRIES), SPARSE_RANK),
        DENSE: (write_dense(bench), dense.EXACT_RANKS),
    }
    figures: Figures = {name: {setup: [] for setup in SETUPS} for name in cases}
    for name, (path, ranks) in cases.items():
        harness.progress(name)
        for seed in SEEDS:
            with serving(bench, flags=["--mpi-launcher", LAUNCHER]) as client:
                tensor_id = client.upload(path)
                for setup, fields in SETUPS.items():
                    run = run_job(client, tensor_id, path, ranks=ranks, seed=seed, **fields)
                    figures[name][setup].append(run)
    return figures


def cells(run: Figures) -> list[str]:
    return [digits(run["solver_seconds"]), digits(run["seconds"]), f"{run['error']:.6g}"]


def report(ours: Figures, theirs: Figures) -> list[str]:
    rows, verdicts = [], []
    for name, setups in ours.items():
        medians = {setup: harness.medians(runs) for setup, runs in setups.items()}
        for setup, run in medians.items():
            counts = [run["sweeps"], megabytes(run["traffic_bytes"])]
            rows.append([name if setup == THREADED else "", setup, *cells(run), *counts])
        for title, setup, key in VERDICTS:
            ratio = medians[setup][key] / medians[THREADED][key]
            verdicts.append(
                (f"{name}, {title}", times(ratio), f"within {TARGET}×", ratio <= TARGET)
            )
    if "error" in theirs:
        rows.append(["", f"TuckerMPI, {SHARDED}", *cells(theirs), "", ""])
        lead = theirs["solver_seconds"] / harness.medians(ours[DENSE][LATER])["solver_seconds"]
        peer = f"TuckerMPI ran once, and its solver took {times(lead)} as long as ours."
    else:
        peer = f"No comparison with TuckerMPI: {theirs.get('skipped', 'it was not run')}."
    header = ["Case", "Setup", "Solver s", "Whole job s", "Relative error", "Sweeps", "Traffic MB"]
    return [
        harness.table(header, rows),
        harness.targets(verdicts),
        f"Medians of seeds {SEEDS[0]} to {SEEDS[-1]}, over shared memory, at ranks {SPARSE_RANK} "
        f"and {dense.EXACT_RANKS}. The threads find the uploaded tensor in memory, and the "
        f"processes read it from the database. The first job also starts them. {peer}",
    ]


def headlines(ours: Figures, _peers: Figures) -> dict[str, float]:
    found = {}
    for name, setups in ours.items():
        medians = {setup: harness.medians(runs) for setup, runs in setups.items()}
        found[f"{name}, threads, s"] = medians[THREADED]["seconds"]
        for title, setup, key in VERDICTS:
            found[f"{name}, {title}"] = medians[setup][key] / medians[THREADED][key]
    return found


SECTION = Section("Two processes against two threads", measure, report, measure_peers, headlines)
