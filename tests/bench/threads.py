"""Two threads against one, submit to succeeded, on jobs of a second or more."""

import time

from tests.bench import harness
from tests.bench.daemon import serving
from tests.bench.harness import SEEDS, Bench, Figures, Section, digits, times

TARGET = 1.7
SHAPE = (48_019, 17_770, 2_243)
ENTRIES = 5_000_000
RANK = 30


def measure(bench: Bench) -> Figures:
    path = bench.write_netflix_like(SHAPE, ENTRIES)
    runs: list[Figures] = [{} for _ in SEEDS]
    with serving(bench) as client:
        for seed, run in zip(SEEDS, runs, strict=True):
            for name, threads in [("one", 1), ("two", 2)]:
                tensor_id = client.upload(path)
                started = time.perf_counter()
                job = client.decompose(tensor_id, ranks=RANK, seed=seed, threads=threads)
                run[f"{name}_seconds"] = time.perf_counter() - started
                run[f"{name}_compute_seconds"] = job["stats"]["compute_seconds"]
                client.delete(tensor_id)
    return {"runs": runs}


def report(ours: Figures, _peers: Figures) -> list[str]:
    medians = harness.medians(ours["runs"])
    rows = []
    for name, key in [("Submit to succeeded", "seconds"), ("Solver time", "compute_seconds")]:
        one, two = medians[f"one_{key}"], medians[f"two_{key}"]
        reached = f"{digits(one)} s to {digits(two)} s, {times(one / two)}"
        rows.append((name, reached, f"{TARGET}×", one / two >= TARGET))
    return [
        harness.targets(rows),
        f"Generated ratings, {harness.shape_text(SHAPE)} with {ENTRIES:,} entries, at rank {RANK}.",
    ]


def headlines(ours: Figures, _peers: Figures) -> dict[str, float]:
    medians = harness.medians(ours["runs"])
    return {
        "Two threads, s": medians["two_seconds"],
        "One thread's time over that": medians["one_seconds"] / medians["two_seconds"],
    }


SECTION = Section("Two threads against one", measure, report, headlines=headlines)
