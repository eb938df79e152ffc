"""The sparse tensor-vector-vector product against streaming bandwidth; bandwidth.c measures."""

import json
import subprocess

from tests.bench import harness
from tests.bench.harness import THREADS, Bench, Figures, Section, digits, megabytes

TARGET = 0.5
STREAMS = ["triad", "read"]


def measure(bench: Bench) -> Figures:
    output = subprocess.check_output([bench.build / "bench/bandwidth", str(THREADS)])
    return {"timings": [json.loads(line) for line in output.splitlines()]}


def rate(timing: Figures) -> float:
    return timing["bytes"] / timing["seconds"] / 1e9


def report(ours: Figures, _peers: Figures) -> list[str]:
    streams = {
        name: max(rate(timing) for timing in ours["timings"] if timing["name"] == name)
        for name in STREAMS
    }
    rows = []
    for timing in ours["timings"]:
        if timing["name"] not in STREAMS:
            share = rate(timing) / max(streams.values())
            name = f"{timing['name']} ({megabytes(timing['bytes'])} MB), mode {timing['mode']}"
            reached = f"{digits(rate(timing))} GB/s, {share:.0%}"
            rows.append((name, reached, f"{TARGET:.0%}", share >= TARGET))
    return [
        harness.targets(rows),
        f"Shares are of the faster of a STREAM triad ({digits(streams['triad'])} GB/s) and a plain "
        f"read ({digits(streams['read'])} GB/s) in the same run. Only the bytes of the compressed "
        "fibres count. Long fibres hold 200 entries on average, and short ones 2.",
    ]


SECTION = Section("Tensor-vector-vector products", measure, report)
