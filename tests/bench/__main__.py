"""Measures tuckerd beside its peers and prints Markdown. rules.mk shows how to run it."""

import argparse
import json
import os
import re
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import threadpoolctl

from tests.bench import (
    bandwidth,
    dense,
    json_result,
    mpi,
    netflix,
    optima,
    queries,
    scaling,
    sparse,
    threads,
    upload,
)
from tests.bench.daemon import serving
from tests.bench.harness import THREADS, Bench, Figures, Section, progress, spreads, table

SECTIONS = {
    "sparse": sparse.NAMED,
    "unseen": sparse.UNSEEN,
    "hooi": optima.SECTION,
    "order4": sparse.ORDER_4,
    "dense": dense.SECTION,
    "bandwidth": bandwidth.SECTION,
    "threads": threads.SECTION,
    "scaling": scaling.SECTION,
    "json": json_result.SECTION,
    "queries": queries.SECTION,
    "upload": upload.SECTION,
    "upload100": upload.HUNDRED_MILLION,
    "netflix": netflix.SECTION,
    "netflix-methods": netflix.METHODS_SECTION,
    "mpi": mpi.SECTION,
}
ON_REQUEST = {"hooi", "upload100", "netflix", "netflix-methods", "mpi"}


def now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"


def texts(document: Figures) -> Iterator[str]:
    """The text fields at any depth; in /v1/info, the version and the kernels in use."""
    for key, value in document.items():
        if isinstance(value, dict):
            yield from (f"{key} {text}" for text in texts(value))
        elif isinstance(value, str):
            yield f"{key} {value}"


def describe_machine(bench: Bench) -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    numpy_blas = threadpoolctl.threadpool_info()[0]
    settings = [f"{k}={v}" for k, v in os.environ.items() if re.match("G?OMP_|OPENBLAS_", k)]
    with serving(bench) as client:
        info = client.get("/v1/info")
    rows = {
        "Processor": f"{processor[1] if processor else 'unknown'}, {os.cpu_count()} cores",
        "Memory": f"{memory / 2**30:.0f} GiB",
        "Threads for every solver": THREADS,
        "tuckerd, with the BLAS of SPLATT and TuckerMPI": "; ".join(texts(info)),
        "Python peers": ", ".join(f"{name} {version(name)}" for name in ["pyttb", "tensorly"]),
        "Their BLAS": f"OpenBLAS {numpy_blas['version']}; {numpy_blas['architecture']} kernel",
        "Environment": ", ".join(settings) or "no OpenMP or OpenBLAS settings",
        "Load average at the start": f"{os.getloadavg()[0]:.2f}",
    }
    return table(["Measured", now()], rows.items())


def save(path: Path, figures: object) -> None:
    path.write_text(json.dumps({"measured": now(), "figures": figures}, indent=1) + "\n")


def run_once(
    bench: Bench, name: str, section: Section, side: str
) -> tuple[list[str], dict[str, float]]:
    """Measures the side or sides asked for, and saves the figures. Returns the report and the
    headlines."""
    peers_path = bench.build / f"bench/{name}-peers.json"
    if section.measure_peers and side != "ours":
        progress(f"{name}: the peers")
        save(peers_path, section.measure_peers(bench))
    if side == "peers":
        return [], {}
    progress(f"{name}: tuckerd")
    ours = section.measure(bench)
    save(bench.build / f"bench/{name}.json", ours)

    paragraphs, peers = [f"### {section.title}"], {}
    if peers_path.exists():
        saved = json.loads(peers_path.read_text())
        peers = saved["figures"]
        if side == "ours":
            paragraphs.append(
                f"**Not from one run:** the peers' figures are of {saved['measured']}."
            )
    headlines = section.headlines(ours, peers) if section.headlines else {}
    return paragraphs + section.report(ours, peers), headlines


def run_section(bench: Bench, name: str, section: Section, side: str, runs: int) -> list[str]:
    """Each whole run's report, and then their headlines together."""
    results = [
        run_once(bench, name, section, side) for _ in range(runs if section.headlines else 1)
    ]
    paragraphs = [paragraph for report, _ in results for paragraph in report]
    if len(results) > 1 and paragraphs:
        paragraphs.append(spreads([headlines for _, headlines in results]))
    return paragraphs


def main(command: str, sections: dict[str, Section], on_request: set[str]) -> None:
    parser = argparse.ArgumentParser(prog=command, description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--side", choices=["both", "peers", "ours"], default="both")
    parser.add_argument("--only", default="", help="sections, with commas between them")
    parser.add_argument("--runs", type=int, default=1, help="whole runs, for a median and a range")
    arguments = parser.parse_args()
    names = arguments.only.replace(",", " ").split() or [n for n in sections if n not in on_request]
    if unknown := [name for name in names if name not in sections]:
        parser.error(f"there is no section {unknown[0]}; choose from {', '.join(sections)}")

    # NumPy's idle threads spin for a while, and would take a core from the next timed run.
    threadpoolctl.threadpool_limits(1)
    build = arguments.build.resolve()
    (build / "bench").mkdir(exist_ok=True)
    for name in names:
        with tempfile.TemporaryDirectory(dir=build / "bench", prefix="scratch-") as scratch:
            bench = Bench(build, Path(scratch))
            if name == names[0] and arguments.side != "peers":
                publish(build / "bench/machine.md", [describe_machine(bench)])
            if report := run_section(bench, name, sections[name], arguments.side, arguments.runs):
                publish(build / f"bench/{name}.md", report)


def publish(path: Path, paragraphs: list[str]) -> None:
    text = "\n\n".join(paragraphs) + "\n"
    path.write_text(text)
    print(text, flush=True)


if __name__ == "__main__":
    main("make bench", SECTIONS, ON_REQUEST)
