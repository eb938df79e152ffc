"""Ten times the entries at the same shape and ranks."""

import time

import numpy as np

from tests.bench import harness
from tests.bench.daemon import serving
from tests.bench.harness import SEEDS, Bench, Figures, Section, digits, times

TARGET = 12
SHAPE = (48_019, 17_770, 2_243)
ENTRIES = {"small": 1_000_000, "large": 10_000_000}
RANK = 10
MEASURES = [
    ("Time a sweep", "sweep_seconds", 1e3, "ms"),
    ("Upload time", "upload_seconds", 1, "s"),
    ("Peak memory above the idle daemon's", "added_bytes", 1e-6, "MB"),
]


def measure_size(bench: Bench, entries: int) -> list[Figures]:
    path = bench.write_netflix_like(SHAPE, entries)
    runs = []
    for seed in SEEDS:
        with serving(bench) as client:
            idle_bytes = client.peak_bytes()
            started = time.perf_counter()
            tensor_id = client.upload(path)
            upload_seconds = time.perf_counter() - started
            job = client.decompose(tensor_id, ranks=RANK, seed=seed)
            history = client.get(f"/v1/jobs/{job['id']}/result?include=history")["history"]
            runs.append(
                {
                    "sweep_seconds": np.median(np.diff([step["seconds"] for step in history])),
                    "upload_seconds": upload_seconds,
                    "added_bytes": client.peak_bytes() - idle_bytes,
                }
            )
    return runs


def measure(bench: Bench) -> Figures:
    return {size: measure_size(bench, entries) for size, entries in ENTRIES.items()}


def report(ours: Figures, _peers: Figures) -> list[str]:
    small, large = harness.medians(ours["small"]), harness.medians(ours["large"])
    rows = []
    for name, key, scale, unit in MEASURES:
        ratio = large[key] / small[key]
        change = f"{digits(small[key] * scale)} to {digits(large[key] * scale)} {unit}"
        rows.append((name, f"{change}, {times(ratio)}", f"at most {TARGET}×", ratio <= TARGET))
    return [
        harness.targets(rows),
        f"Generated ratings, {harness.shape_text(SHAPE)} with {ENTRIES['small']:,} and "
        f"{ENTRIES['large']:,} entries, at rank {RANK}. A sweep is the median step of `history`.",
    ]


SECTION = Section("Ten times the entries", measure, report)
