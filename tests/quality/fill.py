"""The purpose `fill`, with no other setting, beside completion that was tuned on the answers."""

import statistics
import time
from collections.abc import Iterator

import numpy as np

from tests.bench import peers
from tests.bench.daemon import serving
from tests.bench.harness import (
    DATA_SEED,
    SEEDS,
    THREADS,
    Bench,
    Figures,
    Missing,
    Section,
    digits,
    located,
    progress,
    spread,
    table,
    targets,
    times,
)
from tests.bench.tensors import Sparse, read_tns
from tests.quality import gaps

# The lowest test error of SPLATT, LRTC-TNN and TensorLy, each tuned on the test entries themselves,
# and the rank at which SPLATT is run here.
TUNED_PEERS = {
    "birmingham": (14.7, 60),
    "hangzhou": (25.6, 40),
    "hangzhou_days": (40.4, 10),
    "kinetic": (19.8, 40),
    "depaul": (0.992, 10),
}
GENERATED_RANK = 20
WEIGHTS = (0.01, 0.1, 1.0, 10.0, 100.0)  # on values that are centred and deviate by 1
PEER_RUNS = 12


def cases() -> Iterator[tuple[str, Sparse, Sparse]]:
    for name in TUNED_PEERS:
        try:
            files = [located("TUCKERD_DATA", f"gaps/{name}.{k}.tns.gz") for k in ("train", "test")]
        except Missing as missing:
            progress(f"skipping {name}: {missing}")
            continue
        yield name, read_tns(files[0]), read_tns(files[1])
    random = np.random.default_rng(DATA_SEED)
    stars = gaps.ratings((2000, 800, 10), 80_000)
    yield "generated ratings", *gaps.split(stars, random.random(len(stars.values)) < 0.2)
    counts = gaps.traffic((50, 28, 72))
    days_down = np.repeat(random.random(50 * 28) < 0.3, 72)
    yield "generated traffic, days lost", *gaps.split(counts, days_down)


def measure(bench: Bench) -> Figures:
    figures = {}
    with serving(bench) as client:
        for name, training, hidden in cases():
            progress(name)
            shape = np.maximum(training.shape, hidden.shape).tolist()
            tensor = gaps.upload(client, training, shape)
            seconds, errors = [], []
            for seed in SEEDS:
                started = time.perf_counter()
                job = client.decompose(tensor, purpose="fill", seed=seed)
                seconds.append(time.perf_counter() - started)
                errors.append(gaps.error_on(client, job, hidden))
            offsets = gaps.offsets_error(training, hidden, shape)
            figures[name] = {"seconds": seconds, "errors": errors, "offsets": offsets}
    return figures


def measure_peers(bench: Bench) -> Figures:
    try:
        splatt = located("SPLATT_COMPLETE")
    except Missing as missing:
        progress(f"skipping SPLATT: {missing}")
        return {}
    figures = {}
    for name, training, hidden in cases():
        mean, deviation = training.values.mean(), training.values.std()
        files = [
            gaps.write_text(Sparse(t.indices, (t.values - mean) / deviation), bench.scratch / file)
            for t, file in [(training, "train.tns"), (hidden, "test.tns")]
        ]
        rank = TUNED_PEERS.get(name, (0, GENERATED_RANK))[1]
        command = [splatt, "complete", "-a", "als", "-r", rank, "-t", THREADS, "--nowrite"]
        runs = [
            peers.run([*command, "--seed=1", f"--reg={w}", *files, files[1]], bench.scratch)
            for w in WEIGHTS
        ]
        figures[name] = {
            "error": deviation * min(run.number("TEST RMSE:") for run in runs),
            "seconds": statistics.median(run.seconds for run in runs),
        }
    return figures


def report(ours: Figures, splatt: Figures) -> list[str]:
    rows, ratios, runs = [], [], []
    for name, own in ours.items():
        peer = splatt.get(name)
        known = [TUNED_PEERS[name][0]] if name in TUNED_PEERS else []
        best = min(known + ([peer["error"]] if peer else []), default=None)
        ratio = statistics.median(own["errors"]) / best if best else None
        if known:
            ratios.append(ratio)
        if known and peer:
            runs.append(statistics.median(own["seconds"]) / peer["seconds"])
        rows.append(
            [
                name,
                spread(own["errors"]),
                digits(best) if best else "",
                f"{ratio:.2f}" if ratio else "",
                digits(own["offsets"]),
                spread(own["seconds"]),
                digits(peer["seconds"]) if peer else "",
            ]
        )
    header = ["Set", "Error", "Best tuned peer", "Ratio", "Offsets", "Seconds", "One SPLATT run"]
    verdicts = []
    if ratios:
        mean = statistics.geometric_mean(ratios)
        verdicts.append(
            ("Ratio, geometric mean of the real sets", f"{mean:.2f}", "1.03", mean <= 1.03)
        )
        verdicts.append(("Worst ratio", f"{max(ratios):.2f}", "1.15", max(ratios) <= 1.15))
    if runs:
        longest = max(runs)
        verdicts.append(
            ("Longest search, in SPLATT runs", times(longest), "12×", longest < PEER_RUNS)
        )
    return [table(header, rows), targets(verdicts)]


SECTION = Section("Filling gaps", measure, report, measure_peers)
