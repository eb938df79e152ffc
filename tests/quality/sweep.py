"""One sweep over unknown entries at rank 10: beside SPLATT's, and at ten times the entries."""

import itertools
import re
import statistics

from tests.bench import peers
from tests.bench.daemon import serving
from tests.bench.harness import (
    SEEDS,
    THREADS,
    Bench,
    Figures,
    Missing,
    Section,
    located,
    megabytes,
    progress,
    spread,
    table,
    targets,
    times,
)
from tests.bench.tensors import write_tns
from tests.quality import gaps

SHAPE = (50_000, 10_000, 100)
COUNTS = (300_000, 3_000_000)
RANK = 10
SWEEPS = 5


def median_step(seconds: list[float]) -> float:
    return statistics.median(later - earlier for earlier, later in itertools.pairwise(seconds))


def measure(bench: Bench) -> Figures:
    figures = {}
    fields = {"missing": "unknown", "regularization": 10, "convergence": 1e-12}
    for count in COUNTS:
        tensor = gaps.ratings(SHAPE, count)
        with serving(bench) as client:
            tensor_id = gaps.upload(client, tensor, SHAPE)
            sweeps = []
            for seed in SEEDS:
                job = client.decompose(
                    tensor_id, ranks=RANK, seed=seed, max_iterations=SWEEPS, **fields
                )
                history = client.get(f"/v1/jobs/{job['id']}/result?include=history")["history"]
                sweeps.append(median_step([step["seconds"] for step in history[:SWEEPS]]))
            figures[str(count)] = {"sweeps": sweeps, "bytes": client.peak_bytes()}
    return figures


def measure_peers(bench: Bench) -> Figures:
    try:
        splatt = located("SPLATT_COMPLETE")
    except Missing as missing:
        progress(f"skipping SPLATT: {missing}")
        return {}
    figures = {}
    training, few = bench.scratch / "train.tns", bench.scratch / "few.tns"
    few.write_text("1 1 1 3\n" + " ".join(map(str, SHAPE)) + " 3\n")
    for count in COUNTS:
        write_tns(gaps.ratings(SHAPE, count), training)
        command = [splatt, "complete", "-a", "als", "-r", RANK, "-t", THREADS, "-i", SWEEPS]
        runs = [peers.run([*command, "--nowrite", training, few], bench.scratch) for _ in SEEDS]
        epochs = [re.findall(r"epoch:.*time: ([\d.]+)s", run.output) for run in runs]
        figures[str(count)] = [median_step([float(x) for x in found]) for found in epochs]
    return figures


def report(ours: Figures, splatt: Figures) -> list[str]:
    rows, verdicts = [], []
    for count, own in ours.items():
        peer = splatt.get(count)
        milliseconds = [
            spread([1e3 * x for x in runs]) if runs else "" for runs in (own["sweeps"], peer)
        ]
        rows.append([f"{int(count):,}", *milliseconds, megabytes(own["bytes"])])
        if peer:
            ratio = statistics.median(own["sweeps"]) / statistics.median(peer)
            verdicts.append((f"Of SPLATT's time, {int(count):,}", times(ratio), "2×", ratio <= 2))
    few, many = ours.values()
    time = statistics.median(many["sweeps"]) / statistics.median(few["sweeps"])
    memory = many["bytes"] / few["bytes"]
    verdicts.append(("Ten times the entries, time", times(time), "12×", time <= 12))
    verdicts.append(("Ten times the entries, memory", times(memory), "12×", memory <= 12))
    return [table(["Ratings", "Sweep, ms", "SPLATT's, ms", "Peak MB"], rows), targets(verdicts)]


SECTION = Section("One sweep with unknown entries", measure, report, measure_peers)
