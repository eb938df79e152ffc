"""A JSON result of five million numbers over HTTP, against json.dumps of the same lists."""

import io
import json
import time

import numpy as np

from tests.bench import harness
from tests.bench.daemon import serving
from tests.bench.harness import Bench, Figures, Section, digits, megabytes, times

TARGET = 5
SHAPE = (195_000, 5_000, 100)
ENTRIES = 2_000_000
RANK = 25
REPEATS = 3
# Holding even half of the numbers in binary would not be constant memory.
ALLOWED_BYTES_A_NUMBER = 4


def measure(bench: Bench) -> Figures:
    path = bench.write_netflix_like(SHAPE, ENTRIES)
    database = bench.scratch / "json.db"
    with serving(bench, database) as client:
        job = client.decompose(client.upload(path), ranks=RANK)
        arrays = dict(np.load(io.BytesIO(client.result(job, "format=npz"))))
    exact = [arrays["core"], *(arrays[f"factor_{mode}"] for mode in range(len(SHAPE)))]
    lists = [array.tolist() for array in exact]

    # A new daemon, so that memory left over from the job cannot hide what the answer takes.
    runs = []
    with serving(bench, database) as client:
        idle_bytes = client.peak_bytes()
        for _ in range(REPEATS):
            started = time.perf_counter()
            client.drain(f"/v1/jobs/{job['id']}/result")
            served = time.perf_counter()
            json.dumps(lists)
            runs.append(
                {"seconds": served - started, "dumps_seconds": time.perf_counter() - served}
            )
        text = client.result(job)
        added_bytes = client.peak_bytes() - idle_bytes

    result = json.loads(text)
    parsed = zip([result["core"], *result["factors"]], exact, strict=True)
    return {
        "runs": runs,
        "numbers": sum(array.size for array in exact),
        "changed": sum(int(np.sum(np.array(ours) != array)) for ours, array in parsed),
        "text_bytes": len(text),
        "added_bytes": added_bytes,
    }


def report(ours: Figures, _peers: Figures) -> list[str]:
    medians = harness.medians(ours["runs"])
    ratio = medians["dumps_seconds"] / medians["seconds"]
    speed = f"{digits(medians['seconds'])} s against {digits(medians['dumps_seconds'])} s"
    added, allowed = ours["added_bytes"], ALLOWED_BYTES_A_NUMBER * ours["numbers"]
    rows = [
        (
            "Download against `json.dumps`",
            f"{speed}, {times(ratio)}",
            f"{TARGET}×",
            ratio >= TARGET,
        ),
        (
            "Memory added",
            f"{megabytes(added)} MB",
            f"under {megabytes(allowed)} MB",
            added < allowed,
        ),
        ("Numbers that differ from the npz", f"{ours['changed']:,}", "0", ours["changed"] == 0),
    ]
    return [
        harness.targets(rows),
        f"{ours['numbers']:,} numbers in {megabytes(ours['text_bytes'])} MB of JSON; medians of "
        f"{REPEATS} downloads.",
    ]


SECTION = Section("A large JSON result", measure, report)
