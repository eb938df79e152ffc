"""What every section shares: the run's settings, the shape of a section, and Markdown."""

import math
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SEEDS = (1, 2, 3)  # of the solvers
DATA_SEED = 7919  # of the generated tensors; tune on any other
THREADS = 2

Figures = dict[str, Any]  # saved as JSON


@dataclass(frozen=True)
class Bench:
    build: Path
    scratch: Path  # under `build`, so that the database is on a real disk
    baseline: Path | None = None  # another build, whose daemon is measured in place of this one's

    def write_netflix_like(self, shape: Sequence[int], entries: int) -> Path:
        path = self.scratch / f"netflix_like_{shape_text(shape)}_{entries}.tns"
        if path.exists():
            return path
        command = [self.build / "bench/netflix_like", *map(str, [*shape, entries, DATA_SEED])]
        with path.open("wb") as file:
            subprocess.run(command, stdout=file, check=True)
        return path


@dataclass(frozen=True)
class Section:
    title: str
    measure: Callable[[Bench], Figures]
    report: Callable[[Figures, Figures], list[str]]  # our figures, the peers' → paragraphs
    measure_peers: Callable[[Bench], Figures] | None = None
    # The figures of one whole run that are published as a median and a range of several.
    headlines: Callable[[Figures, Figures], dict[str, float]] | None = None


class Missing(Exception):
    """A peer or a data set is not on this machine."""


def located(variable: str, *inside: str) -> Path:
    """The path that an environment variable names, or a file inside it."""
    if not os.environ.get(variable):
        raise Missing(f"{variable} is not set")
    path = Path(os.environ[variable], *inside).absolute()
    if not path.exists():
        raise Missing(f"{path} does not exist; check {variable}")
    return path


def progress(text: str) -> None:
    print(f"  {text}", file=sys.stderr, flush=True)


def medians(runs: Sequence[Figures]) -> Figures:
    return {key: statistics.median(run[key] for run in runs) for key in runs[0]}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def targets(rows: Iterable[tuple[str, str, str, bool]]) -> str:
    """Rows are what was measured, the figure reached, the target and whether it was met."""
    header = ["Measure", "Reached", "Target", "Verdict"]
    return table(header, [[*cells, verdict(met)] for *cells, met in rows])


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def digits(value: float, count: int = 3) -> str:
    """Significant digits, without an exponent."""
    decimals = max(0, count - 1 - math.floor(math.log10(value))) if value > 0 else 0
    return f"{value:,.{decimals}f}"


def spread(runs: Sequence[float], count: int = 3) -> str:
    """The median, and the range."""
    median, least, most = (digits(pick(runs), count) for pick in (statistics.median, min, max))
    return f"{median} ({least} to {most})"


def spreads(runs: Sequence[dict[str, float]]) -> str:
    """A table of each headline that every whole run gave."""
    names = [name for name in runs[0] if all(name in run for run in runs)]
    rows = [[name, spread([run[name] for run in runs], 4)] for name in names]
    return table([f"Over {len(runs)} whole runs", "Median, and range"], rows)


def times(ratio: float) -> str:
    return f"{digits(ratio)}×"


def megabytes(count: float) -> str:
    return f"{count / 1e6:,.0f}"


def shape_text(shape: Iterable[int]) -> str:
    return "×".join(map(str, shape))
