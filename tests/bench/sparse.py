"""Sparse tensors beside SPLATT: the named data, generated ones never tuned on, and order 4."""

import gzip
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from tests.bench import generate, harness, peers
from tests.bench.daemon import Client, factors_of, serving
from tests.bench.harness import SEEDS, Bench, Figures, Missing, Section, digits, megabytes, times
from tests.bench.tensors import Sparse, captured, read_tns, write_tns

EQUAL_QUALITY = 0.995
# SPLATT prints five decimals of its fit, which is good to 1e-5 of the captured share.
FIT_ROUNDING = 2e-5
FIT_SLACK = 1.01

Source = str | Callable[[np.random.Generator], Sparse]  # a data set's name, or a generator


def load(source: Source, path: Path) -> Sparse:
    """Leaves the tensor at `path` as plain text, which both solvers read."""
    if isinstance(source, str):
        packed = harness.located("TUCKERD_DATA", f"{source}.tns.gz")
        path.write_bytes(gzip.decompress(packed.read_bytes()))
        return read_tns(path)
    tensor = source(np.random.default_rng(harness.DATA_SEED))
    write_tns(tensor, path)
    return tensor


def run_splatt(path: Path, tensor: Sparse, rank: int, seed: int) -> Figures:
    solution = peers.splatt(path, len(tensor.shape), rank, seed)
    return {
        "solver_seconds": solution.solver_seconds,
        "whole_seconds": solution.process.seconds,
        "peak_bytes": solution.process.peak_bytes,
        "captured": 1 - (1 - solution.process.number("fit =")) ** 2,
        "recomputed": captured(tensor, solution.factors),
    }


def run_ours(client: Client, path: Path, tensor: Sparse, rank: int, seed: int) -> Figures:
    started = time.perf_counter()
    tensor_id = client.upload(path)
    uploaded = time.perf_counter()
    job = client.decompose(tensor_id, ranks=rank, seed=seed)
    solved = time.perf_counter()
    npz = client.result(job, "format=npz")
    finished = time.perf_counter()
    client.delete(tensor_id)
    return {
        "upload_seconds": uploaded - started,
        "job_seconds": solved - uploaded,
        "download_seconds": finished - solved,
        "whole_seconds": finished - started,
        "compute_seconds": job["stats"]["compute_seconds"],
        "iterations": job["stats"]["iterations"],
        "peak_bytes": client.peak_bytes(),
        "captured": captured(tensor, factors_of(npz)),
    }


def plausible(run: Figures) -> bool:
    """Whether the factors that SPLATT wrote bear out the fit that it printed."""
    return run["captured"] <= run["recomputed"] * FIT_SLACK + FIT_ROUNDING


@dataclass(frozen=True)
class Comparison:
    name: str
    ours: Figures
    splatt: Figures

    @property
    def quality(self) -> float:
        return self.ours["captured"] / self.splatt["captured"]

    def speedup(self, ours: str, splatt: str) -> float:
        return self.splatt[splatt] / self.ours[ours]


@dataclass(frozen=True)
class Target:
    measure: str
    ours: str  # the figures compared
    splatt: str
    summary: Callable[[list[float]], float]
    ratio: float

    def reached(self, comparisons: list[Comparison]) -> float:
        return self.summary([c.speedup(self.ours, self.splatt) for c in comparisons])


@dataclass(frozen=True)
class Suite:
    sources: Sequence[Source]
    ranks: Sequence[int]
    targets: Sequence[Target]  # the first one's times are tabulated

    def section(self, title: str) -> Section:
        return Section(title, self.measure, self.report, self.measure_splatt, self.headlines)

    def cases(self, bench: Bench, figures: Figures) -> Iterator[tuple[Figures, Path, Sparse, int]]:
        """Adds each case to `figures`, and yields those that can run."""
        path = bench.scratch / "sparse.tns"
        for source in self.sources:
            name = source if isinstance(source, str) else source.__name__
            try:
                tensor = load(source, path)
            except Missing as reason:
                figures[name] = {"skipped": str(reason)}
                continue
            for rank in self.ranks:
                case_name = f"{name}, rank {rank}"
                harness.progress(case_name)
                figures[case_name] = {"tensor": f"{name} is {tensor}"}
                yield figures[case_name], path, tensor, rank

    def measure(self, bench: Bench) -> Figures:
        figures: Figures = {}
        for case, *problem in self.cases(bench, figures):
            with serving(bench) as client:
                case["runs"] = [run_ours(client, *problem, seed) for seed in SEEDS]
        return figures

    def measure_splatt(self, bench: Bench) -> Figures:
        figures: Figures = {}
        for case, *problem in self.cases(bench, figures):
            try:
                case["runs"] = [run_splatt(*problem, seed) for seed in SEEDS]
            except (Missing, peers.Failed) as reason:
                case["skipped"] = str(reason)
        return figures

    def report(self, ours: Figures, splatt: Figures) -> list[str]:
        comparisons, notes = compare(ours, splatt)
        if not comparisons:
            return notes
        tensors = dict.fromkeys(case["tensor"] for case in ours.values() if "tensor" in case)
        return [
            self.case_table(comparisons),
            self.target_table(comparisons),
            f"Medians of seeds {SEEDS[0]} to {SEEDS[-1]}. {'; '.join(tensors)}.",
            *notes,
        ]

    def headlines(self, ours: Figures, splatt: Figures) -> dict[str, float]:
        comparisons, _ = compare(ours, splatt)
        if not comparisons:
            return {}
        first, found = self.targets[0], {}
        for c in comparisons:
            found[f"{c.name}: SPLATT ms"] = 1e3 * c.splatt[first.splatt]
            found[f"{c.name}: tuckerd ms"] = 1e3 * c.ours[first.ours]
            found[f"{c.name}: ratio"] = c.speedup(first.ours, first.splatt)
            found[f"{c.name}: end to end"] = c.speedup("whole_seconds", "whole_seconds")
        for target in self.targets:
            found[target.measure] = target.reached(comparisons)
        return found

    def case_table(self, comparisons: list[Comparison]) -> str:
        ours, splatt = self.targets[0].ours, self.targets[0].splatt
        header = ["Case", "SPLATT s", "tuckerd s", "Ratio"]
        header += ["SPLATT end to end s", "tuckerd end to end s", "Ratio"]
        header += ["Captured", "Of SPLATT's", "SPLATT MB", "tuckerd MB"]
        rows = [
            [
                c.name,
                *(digits(c.splatt[splatt]), digits(c.ours[ours]), times(c.speedup(ours, splatt))),
                *(digits(c.splatt["whole_seconds"]), digits(c.ours["whole_seconds"])),
                times(c.speedup("whole_seconds", "whole_seconds")),
                *(f"{c.ours['captured']:.5f}", f"{c.quality:.2%}"),
                *(megabytes(c.splatt["peak_bytes"]), megabytes(c.ours["peak_bytes"])),
            ]
            for c in comparisons
        ]
        return harness.table(header, rows)

    def target_table(self, comparisons: list[Comparison]) -> str:
        qualities = [comparison.quality for comparison in comparisons]
        worst, mean = min(qualities), geometric_mean(qualities)
        rows = [
            (
                "Captured, worst case",
                f"{worst:.2%}",
                f"{EQUAL_QUALITY:.1%}",
                worst >= EQUAL_QUALITY,
            ),
            ("Captured, geometric mean", f"{mean:.3%}", "100%", mean >= 1),
        ]
        equal_quality = all(met for *_, met in rows)
        for target in self.targets:
            ratio = target.reached(comparisons)
            met = equal_quality and ratio >= target.ratio
            rows.append((target.measure, times(ratio), f"{target.ratio}× at equal quality", met))
        return harness.targets(rows)


def compare(ours: Figures, splatt: Figures) -> tuple[list[Comparison], list[str]]:
    """Pairs the medians of each case, and says what was left out."""
    comparisons, notes = [], []
    for name, case in ours.items():
        if "skipped" in case:
            notes.append(f"Skipped {name}: {case['skipped']}.")
            continue
        our_medians = harness.medians(case["runs"])
        peer = splatt.get(name, {"skipped": "no saved figures"})
        trusted = [run for run in peer.get("runs", []) if plausible(run)]
        notes += [
            f"Left out SPLATT's seed {seed} on {name}: it reports {run['captured']:.5f} captured, "
            f"but its factors capture {run['recomputed']:.5f}."
            for seed, run in zip(SEEDS, peer.get("runs", []), strict=False)
            if not plausible(run)
        ]
        if trusted:
            comparisons.append(Comparison(name, our_medians, harness.medians(trusted)))
        else:
            notes.append(
                f"No comparison on {name} (SPLATT: {peer.get('skipped', 'no plausible run')}). "
                f"tuckerd took {digits(our_medians['job_seconds'])} s "
                f"and captured {our_medians['captured']:.5f}."
            )
    return comparisons, notes


def order_3_targets(mean: float, worst: float) -> list[Target]:
    job = ("job_seconds", "solver_seconds")
    return [
        Target("Submit to succeeded, geometric mean", *job, geometric_mean, mean),
        Target("Submit to succeeded, worst case", *job, min, worst),
        Target("End to end, geometric mean", "whole_seconds", "whole_seconds", geometric_mean, 5),
    ]


ORDER_4_TARGETS = [Target("Solver time, worst case", "compute_seconds", "solver_seconds", min, 3)]
DATA_SETS = ["princeton", "fb15k237", "wn18rr", "flights_plane_dest_day"]

NAMED = Suite(DATA_SETS, [5, 10, 25], order_3_targets(22, 5)).section("Sparse data sets")
UNSEEN = Suite(generate.ORDER_3, [5, 10], order_3_targets(10, 3)).section(
    "Generated sparse tensors"
)
ORDER_4 = Suite(["flights4", generate.purchases], [10], ORDER_4_TARGETS).section("Order 4")
