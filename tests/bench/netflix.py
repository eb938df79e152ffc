"""Synthetic ratings of the Netflix Prize's size, from upload to rank 100, with the daemon watched.

SHRINK=N in the environment divides the users and the entries by N. BASELINE names the build folder
of an earlier tuckerd to compare with.
"""

import io
import os
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from tests.bench import harness
from tests.bench.daemon import Client, Refused, serving
from tests.bench.harness import Bench, Figures, Missing, Section, digits, megabytes, times

USERS, ITEMS, DAYS, ENTRIES = 480_189, 17_770, 2_243, 100_000_000
RANK = 100
PLOTTED_RANKS = range(5, RANK + 1, 5)
# In these bases the core's leading blocks are the models of lower rank.
METHODS = {"minimal": {"basis": "krylov"}, "contracted": {"basis": "krylov"}, "auto": {}}
MEMORY_TARGET = 4e9
SPEED_TARGET = 2.5
EQUAL_QUALITY = 0.995
ANSWER_TARGET = 1.0
PROBE_INTERVAL = 0.1


def probe(client: Client, stop: threading.Event) -> list[tuple[float, int]]:
    """Samples of /healthz's latency and the resident bytes, until `stop` is set."""
    samples = []
    while not samples or not stop.wait(PROBE_INTERVAL):
        started = time.perf_counter()
        client.drain("/healthz")
        samples.append((time.perf_counter() - started, client.resident_bytes()))
    return samples


@contextmanager
def watched(client: Client, steps: Figures, name: str) -> Iterator[Figures]:
    """Adds a step to `steps`, with its time and what probing the daemon showed meanwhile."""
    harness.progress(name)
    step = steps[name] = {}
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        probing = pool.submit(probe, client, stop)
        started = time.perf_counter()
        try:
            yield step
        finally:
            step["seconds"] = time.perf_counter() - started
            stop.set()
    latencies, resident = zip(*probing.result(), strict=True)
    step |= {"resident_bytes": max(resident), "slowest_answer_seconds": max(latencies)}


def run_method(client: Client, tensor_id: str, method: str) -> Figures:
    job = client.decompose(tensor_id, ranks=RANK, method=method, **METHODS[method])
    core = np.load(io.BytesIO(client.request("GET", f"/v1/jobs/{job['id']}/core?format=npy")))
    return {
        "stats": job["stats"],
        "norms": job["norms"],
        "core_norms": [np.linalg.norm(core[:rank, :rank, :rank]) for rank in PLOTTED_RANKS],
    }


def plot(steps: Figures, title: str, path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for method, marker in zip(METHODS, "os^", strict=True):
        if norms := steps[method].get("core_norms"):
            axes.plot(PLOTTED_RANKS, norms, marker=marker, markersize=4, label=method)
    axes.set(title=title, xlabel="Rank in each mode", ylabel="Norm of the core", ylim=0)
    axes.grid(alpha=0.3)
    axes.legend()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tuckerd"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def run_methods(bench: Bench, methods: Iterable[str]) -> Figures:
    shrink = int(os.environ.get("SHRINK") or 1)
    shape, entries = (USERS // shrink, ITEMS, DAYS), ENTRIES // shrink
    path = bench.write_netflix_like(shape, entries)
    steps: Figures = {}
    with serving(bench) as client:
        with watched(client, steps, "upload"):
            tensor_id = client.upload(path, f"index_base=1&shape={','.join(map(str, shape))}")
        for method in methods:
            with watched(client, steps, method) as step:
                try:
                    step |= run_method(client, tensor_id, method)
                except Refused as reason:
                    step["failed"] = str(reason)
        peak_bytes = client.peak_bytes()
    tensor = f"Synthetic ratings, {harness.shape_text(shape)}, {entries:,} entries"
    text_bytes = path.stat().st_size
    return {"tensor": tensor, "text_bytes": text_bytes, "steps": steps, "peak_bytes": peak_bytes}


def measure(bench: Bench) -> Figures:
    return run_methods(bench, ["auto"])


def measure_baseline(bench: Bench) -> Figures:
    try:
        return measure(replace(bench, baseline=harness.located("BASELINE")))
    except Missing as reason:
        return {"skipped": str(reason)}


def measure_methods(bench: Bench) -> Figures:
    figures = run_methods(bench, METHODS)
    plot(figures["steps"], figures["tensor"], bench.build / "bench/netflix.svg")
    return figures


def step_row(name: str, step: Figures) -> list[str]:
    model = ["", "", ""]
    if norms := step.get("norms"):
        solver = digits(step["stats"]["compute_seconds"])
        model = [solver, digits(norms["core"]), f"{norms['relative_error']:.5f}"]
    watch = [megabytes(step["resident_bytes"]), digits(step["slowest_answer_seconds"] * 1e3)]
    return [f"`{name}`" if name in METHODS else name, digits(step["seconds"]), *model, *watch]


def describe(figures: Figures) -> list[str]:
    steps = figures["steps"]
    header = ["Step", "Seconds", "Solver s", "Core norm", "Relative error", "Resident MB"]
    return [
        harness.table([*header, "Slowest `/healthz` ms"], map(step_row, steps, steps.values())),
        f"{figures['tensor']}, uploaded as {megabytes(figures['text_bytes'])} MB of text; one run "
        f"at rank {RANK}. The daemon was probed every {PROBE_INTERVAL} s, and the kernel saw a "
        f"peak of {megabytes(figures['peak_bytes'])} MB.",
        *(f"`{name}` failed: {step['failed']}" for name, step in steps.items() if "failed" in step),
    ]


def against_baseline(ours: Figures, earlier: Figures) -> list[tuple[str, str, str, bool]]:
    if "norms" not in ours or "norms" not in earlier:
        return []
    quality = ours["norms"]["captured"] / earlier["norms"]["captured"]
    ratio = earlier["seconds"] / ours["seconds"]
    equal = quality >= EQUAL_QUALITY
    return [
        ("Captured, of the baseline's", f"{quality:.2%}", f"{EQUAL_QUALITY:.1%}", equal),
        ("Against the baseline", times(ratio), f"{SPEED_TARGET}×", equal and ratio >= SPEED_TARGET),
    ]


def report(ours: Figures, baseline: Figures) -> list[str]:
    steps, peak = ours["steps"], ours["peak_bytes"]
    slowest = max(step["slowest_answer_seconds"] for step in steps.values())
    memory = (f"{digits(peak / 1e9)} GB", f"under {MEMORY_TARGET / 1e9:g} GB")
    answers = (f"{digits(slowest)} s", f"under {ANSWER_TARGET:g} s")
    verdicts = [
        ("Peak resident memory", *memory, peak < MEMORY_TARGET and "norms" in steps["auto"]),
        ("Slowest `/healthz`", *answers, slowest < ANSWER_TARGET),
    ]
    if "steps" not in baseline:
        reason = baseline.get("skipped", "it was not run")
        return [*describe(ours), harness.targets(verdicts), f"No baseline: {reason}."]
    verdicts += against_baseline(steps["auto"], baseline["steps"]["auto"])
    return [*describe(ours), "The baseline:", *describe(baseline), harness.targets(verdicts)]


def report_methods(ours: Figures, _peers: Figures) -> list[str]:
    return [*describe(ours), "![Norm of the core against rank](netflix.svg)"]


def headlines(ours: Figures, baseline: Figures) -> dict[str, float]:
    found = {}
    for name, figures in [("This build", ours), ("Baseline", baseline)]:
        if steps := figures.get("steps"):
            found[f"{name}: upload, s"] = steps["upload"]["seconds"]
            found[f"{name}: job, s"] = steps["auto"]["seconds"]
            found[f"{name}: peak, MB"] = figures["peak_bytes"] / 1e6
    if "steps" in baseline:
        found["Against the baseline"] = found["Baseline: job, s"] / found["This build: job, s"]
    return found


SECTION = Section("Netflix size, synthetic", measure, report, measure_baseline, headlines)
METHODS_SECTION = Section("The recursions at Netflix size", measure_methods, report_methods)
