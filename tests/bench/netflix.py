"""Synthetic ratings of the Netflix Prize's size, from upload to rank 100, with the daemon watched.

SHRINK=N in the environment divides the users and the entries by N.
"""

import io
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from tests.bench import harness
from tests.bench.daemon import Client, Refused, serving
from tests.bench.harness import Bench, Figures, Section, digits, megabytes

USERS, ITEMS, DAYS, ENTRIES = 480_189, 17_770, 2_243, 100_000_000
RANK = 100
PLOTTED_RANKS = range(5, RANK + 1, 5)
# In these bases the core's leading blocks are the models of lower rank.
METHODS = {"minimal": {"basis": "krylov"}, "contracted": {"basis": "krylov"}, "auto": {}}
MEMORY_TARGET = 8e9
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


def measure(bench: Bench) -> Figures:
    shrink = int(os.environ.get("SHRINK") or 1)
    shape, entries = (USERS // shrink, ITEMS, DAYS), ENTRIES // shrink
    path = bench.write_netflix_like(shape, entries)
    steps: Figures = {}
    with serving(bench) as client:
        with watched(client, steps, "upload"):
            tensor_id = client.upload(path, f"index_base=1&shape={','.join(map(str, shape))}")
        for method in METHODS:
            with watched(client, steps, method) as step:
                try:
                    step |= run_method(client, tensor_id, method)
                except Refused as reason:
                    step["failed"] = str(reason)
        peak_bytes = client.peak_bytes()
    tensor = f"Synthetic ratings, {harness.shape_text(shape)}, {entries:,} entries"
    plot(steps, tensor, bench.build / "bench/netflix.svg")
    text_bytes = path.stat().st_size
    return {"tensor": tensor, "text_bytes": text_bytes, "steps": steps, "peak_bytes": peak_bytes}


def step_row(name: str, step: Figures) -> list[str]:
    model = ["", "", ""]
    if norms := step.get("norms"):
        solver = digits(step["stats"]["compute_seconds"])
        model = [solver, digits(norms["core"]), f"{norms['relative_error']:.5f}"]
    watch = [megabytes(step["resident_bytes"]), digits(step["slowest_answer_seconds"] * 1e3)]
    return [f"`{name}`" if name in METHODS else name, digits(step["seconds"]), *model, *watch]


def report(ours: Figures, _peers: Figures) -> list[str]:
    steps, peak = ours["steps"], ours["peak_bytes"]
    header = ["Step", "Seconds", "Solver s", "Core norm", "Relative error", "Resident MB"]
    slowest = max(step["slowest_answer_seconds"] for step in steps.values())
    failures = [
        f"`{name}` failed: {step['failed']}" for name, step in steps.items() if "failed" in step
    ]
    verdicts = [
        (
            "Methods that succeeded",
            f"{len(METHODS) - len(failures)}",
            f"{len(METHODS)}",
            not failures,
        ),
        (
            "Peak resident memory",
            f"{digits(peak / 1e9)} GB",
            f"under {MEMORY_TARGET / 1e9:g} GB",
            peak < MEMORY_TARGET,
        ),
        (
            "Slowest `/healthz`",
            f"{digits(slowest)} s",
            f"under {ANSWER_TARGET:g} s",
            slowest < ANSWER_TARGET,
        ),
    ]
    return [
        harness.table([*header, "Slowest `/healthz` ms"], map(step_row, steps, steps.values())),
        harness.targets(verdicts),
        f"{ours['tensor']}, uploaded as {megabytes(ours['text_bytes'])} MB of text; one run at "
        f"rank {RANK}. The daemon was probed every {PROBE_INTERVAL} s; the peak is the kernel's.",
        *failures,
        "![Norm of the core against rank](netflix.svg)",
    ]


SECTION = Section("Netflix size, synthetic", measure, report)
