"""The purpose `fill` on ten million generated ratings."""

import time

import numpy as np

from tests.bench.daemon import serving
from tests.bench.harness import DATA_SEED, Bench, Figures, Section, megabytes, targets
from tests.quality import gaps

SHAPE = (200_000, 20_000, 100)
COUNT = 10_100_000
HIDDEN = 50_000


def measure(bench: Bench) -> Figures:
    stars = gaps.ratings(SHAPE, COUNT)
    lots = np.random.default_rng(DATA_SEED).random(len(stars.values))
    training, hidden = gaps.split(stars, lots < HIDDEN / COUNT)
    with serving(bench) as client:
        tensor = gaps.upload(client, training, SHAPE)
        started = time.perf_counter()
        job = client.decompose(tensor, purpose="fill")
        return {
            "entries": len(training.values),
            "seconds": time.perf_counter() - started,
            "bytes": client.peak_bytes(),
            "error": gaps.error_on(client, job, hidden),
            "offsets": gaps.offsets_error(training, hidden, SHAPE),
        }


def report(ours: Figures, _: Figures) -> list[str]:
    seconds, peak, error = ours["seconds"], ours["bytes"], ours["error"]
    rows = [
        (
            f"Seconds for {ours['entries']:,} ratings, one run",
            f"{seconds:.0f}",
            "300",
            seconds <= 300,
        ),
        ("Peak MB, with the upload", megabytes(peak), "2,000", peak <= 2e9),
        (
            "Test error",
            f"{error:.3f}",
            f"under the offsets' {ours['offsets']:.3f}",
            error < ours["offsets"],
        ),
    ]
    return [targets(rows)]


SECTION = Section("Ten million ratings", measure, report)
