"""`similar` and `reconstruct` over HTTP on a model of 500,000 rows."""

import io
import json
import statistics
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tests.bench import harness
from tests.bench.daemon import Client, serving
from tests.bench.harness import DATA_SEED, Bench, Figures, Section, digits, spread

TARGET_MILLISECONDS = 5
SHAPE = (500_000, 2_000, 50)
ENTRIES = 1_500_000
GROUPS = 40
RANKS = (10, 25)
# The time of a query does not depend on how far the job converged.
SWEEPS = 2
RUNS = 3
LATER_QUERIES = 40
# A route, and how many items or cells it is asked for.
QUESTIONS = (("similar", 10), ("reconstruct", 5), ("reconstruct", 1000))

Request = tuple[str, str, bytes]


def write_tensors(folder: Path) -> dict[str, Path]:
    """Groups of users with tastes of their own, by index and by label. No index is left out."""
    rng = np.random.default_rng(DATA_SEED)
    users = np.arange(ENTRIES) % SHAPE[0]
    coords = [users]
    for size in SHAPE[1:]:
        by_popularity = (size * rng.random(ENTRIES) ** 3).astype(int)
        coords.append((by_popularity + users % GROUPS * (size // GROUPS)) % size)
    values = rng.integers(1, 6, ENTRIES)
    paths = {"indices": folder / "queries.npz", "labels": folder / "queries.csv"}
    np.savez(paths["indices"], coords=coords, data=values.astype(float), shape=SHAPE)
    text = io.StringIO()
    text.write("user,item,place,count\n")
    for user, item, place, value in np.column_stack([*coords, values]).tolist():
        text.write(f"x{user},x{item},x{place},{value}\n")
    paths["labels"].write_text(text.getvalue())
    return paths


def draw_request(rng: np.random.Generator, case: Figures) -> Request:
    route, naming = case["route"], case["naming"]
    path = f"/v1/jobs/{case['job']}/{route}"
    cells = rng.integers(0, SHAPE, (case["count"], len(SHAPE))).tolist()
    if naming == "labels":
        cells = [[f"x{index}" for index in cell] for cell in cells]
    if route == "reconstruct":
        return "POST", path, json.dumps({naming: cells}).encode()
    parameter = "label" if naming == "labels" else "index"
    return "GET", f"{path}?mode=0&top={len(cells)}&{parameter}={cells[0][0]}", b""


def time_requests(client: Client, requests: Sequence[Request]) -> Figures:
    milliseconds = []
    for request in requests:
        started = time.perf_counter()
        client.request(*request)
        milliseconds.append(1000 * (time.perf_counter() - started))
    first, *later = milliseconds
    return {"first": first, "later": statistics.median(later), "slowest": max(later)}


def measure(bench: Bench) -> Figures:
    database = bench.scratch / "queries.db"
    cases: list[Figures] = []
    with serving(bench, database) as client:
        for naming, path in write_tensors(bench.scratch).items():
            tensor_id = client.upload(path)
            for rank in RANKS:
                job = client.decompose(tensor_id, ranks=rank, max_iterations=SWEEPS)
                case = {"naming": naming, "rank": rank, "job": job["id"]}
                cases += [
                    case | {"route": route, "count": count, "runs": []}
                    for route, count in QUESTIONS
                ]

    rng = np.random.default_rng(DATA_SEED)
    for case in cases * RUNS:
        requests = [draw_request(rng, case) for _ in range(1 + LATER_QUERIES)]
        # A new daemon, so that the first query finds nothing in the cache.
        with serving(bench, database) as client:
            case["runs"].append(time_requests(client, requests))
    return {"cases": cases}


def report(ours: Figures, _peers: Figures) -> list[str]:
    header = ["Query", "Items", "Rank", "By", "First, ms", "Later, ms", "Slowest later, ms"]
    rows = []
    for case in sorted(
        ours["cases"], key=lambda case: (case["route"], case["count"], case["rank"])
    ):
        first, later, slowest = ([run[key] for run in case["runs"]] for key in case["runs"][0])
        met = statistics.median(later) <= TARGET_MILLISECONDS
        times = [spread(first), spread(later), digits(max(slowest)), harness.verdict(met)]
        rows.append([f"`{case['route']}`", case["count"], case["rank"], case["naming"], *times])
    return [
        harness.table([*header, f"Target of {TARGET_MILLISECONDS} ms"], rows),
        f"Generated counts, {harness.shape_text(SHAPE)} with {ENTRIES:,} entries. Each query asks "
        "about other items, on a new connection. The first query of a new daemon reads the model "
        f"from the database; the later figure is the median of the next {LATER_QUERIES}. "
        f"Medians of {RUNS} runs, with their range.",
    ]


SECTION = Section("Queries on a large model", measure, report)
