"""Patterns, anomalies and clusters, with the purpose `patterns` and no other setting."""

import gzip
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

from tests.bench.daemon import serving
from tests.bench.harness import (
    DATA_SEED,
    SEEDS,
    Bench,
    Figures,
    Missing,
    Section,
    located,
    progress,
    spread,
    targets,
)
from tests.quality import planted
from tests.service.daemon import Daemon

Row = tuple[str, str, str, bool]

HOLIDAYS = ("2013-11-28", "2013-12-25", "2013-07-04")
REMOVED_DAY = "2013-03-13"
SWOLLEN_CELL = ["JFK", "LAX", "AA", "2013-05-15"]
THRESHOLD = 3
EXTRA_EVENTS = 60


def ask(daemon: Daemon, job: Figures, route: str, **parameters: object) -> Any:
    return daemon.read(f"/v1/jobs/{job['id']}/{route}", **parameters)


def fit(daemon: Daemon, content: object, **parameters: object) -> Any:
    return daemon.decompose(daemon.upload(content, **parameters), purpose="patterns")


def place_of(wanted: object, items: list[Figures], key: str) -> int:
    """From 1, and past the list's end if it is not there."""
    return [*(item[key] for item in items), wanted].index(wanted) + 1


def flights(daemon: Daemon) -> Iterator[Row]:
    text = gzip.decompress(located("TUCKERD_DATA", "flights_events.csv.gz").read_bytes()).decode()
    lines = text.splitlines()
    reading = {"modes": "origin,dest,carrier,date", "value": "count"}
    job = fit(daemon, text, **reading)
    claimed = set(planted.leading_combinations(ask(daemon, job, "patterns")["items"]))
    true = len(claimed & {tuple(line.split(",")[:3]) for line in lines}) / len(claimed)
    yield "Flights: combinations in ten patterns", str(len(claimed)), "20", len(claimed) >= 20
    yield "Flights: of those, really flown", f"{true:.0%}", "95%", true >= 0.95
    days = ask(daemon, job, "anomalies", mode="date", top=365, cells=0)["items"]
    places = [place_of(day, days, "label") for day in HOLIDAYS]
    yield "Flights: places of three holidays", str(places), "top 10", max(places) <= 10

    changed = [line for line in lines if REMOVED_DAY not in line]
    changed += [",".join([*SWOLLEN_CELL, "2475"])] * EXTRA_EVENTS
    job = fit(daemon, "\n".join(changed), **reading)
    place = place_of(REMOVED_DAY, ask(daemon, job, "anomalies", mode="date")["items"], "label")
    yield "Flights: place of a day removed", str(place), "top 3", place <= 3
    place = place_of(SWOLLEN_CELL, ask(daemon, job, "anomalies")["items"], "labels")
    yield "Flights: place of a cell with 60 more", str(place), "top 3", place <= 3


def houses(daemon: Daemon) -> Iterator[Row]:
    entries = np.loadtxt(located("TUCKERD_DATA", "caltech.tns.gz")).astype(int) - 1
    house = dict(zip(entries[:, 0], entries[:, 2] // 8, strict=True))
    tensor = daemon.upload("".join(f"{i + 1} {j + 1} 1\n" for i, j in entries[:, :2]))
    scores: dict[int | None, list[float]] = {8: [], None: []}
    for seed in SEEDS:
        job = daemon.decompose(tensor, purpose="patterns", ranks=10, seed=seed)
        for count, own in scores.items():
            found = ask(daemon, job, "clusters", mode=0, count=count)["assignments"]
            clusters = [-1 if found[i] is None else found[i] for i in house]
            own.append(planted.mutual_information(list(house.values()), clusters))
    for count, own in scores.items():
        name = f"Caltech at rank 10, count {count or 'not given'}: mutual information"
        yield name, spread(own), "0.66", statistics.median(own) >= 0.66


def seasons(daemon: Daemon) -> Iterator[Row]:
    random = np.random.default_rng(DATA_SEED)
    for unit in planted.CALENDARS:
        periods = planted.period_labels(unit)
        highest = 0.0
        for noise in planted.NOISES.values():
            counts = planted.draw_counts(random, planted.seasonal_means(random, unit, noise), noise)
            job = fit(daemon, planted.sales_csv(counts, periods))
            for mode in (None, "at", "product"):
                highest = max(
                    highest, ask(daemon, job, "anomalies", mode=mode)["items"][0]["score"]
                )
        name = f"Generated {unit}s"
        yield (
            f"{name}, nothing planted: highest score",
            f"{highest:.1f}",
            "under 3",
            highest < THRESHOLD,
        )

        noise = planted.Noise()
        counts = planted.draw_counts(random, planted.seasonal_means(random, unit, noise), noise)
        counts[:, :, 20] = 0
        counts[2, 3, 31] += EXTRA_EVENTS
        job = fit(daemon, planted.sales_csv(counts, periods))
        items = ask(daemon, job, "anomalies", mode="at", top=len(periods), cells=0)["items"]
        lowest = min(item["score"] for item in items if item["label"] in (periods[20], periods[31]))
        yield (
            f"{name}, a gap and a spike: lower score",
            f"{lowest:.1f}",
            "over 3",
            lowest > THRESHOLD,
        )


def groups(daemon: Daemon) -> Iterator[Row]:
    counts, blocks = planted.blocks(np.random.default_rng(DATA_SEED), (400, 200, 20), 6, 0.3)
    job = fit(daemon, counts.astype(float))
    patterns = ask(daemon, job, "patterns")["items"]
    spans = [
        {
            blocks[group["mode"]][item["index"]]
            for group in each["modes"]
            for item in group["items"][:3]
        }
        for each in patterns
    ]
    pure = len({min(span) for span in spans if len(span) == 1})
    yield "Six generated blocks: found as patterns", str(pure), "6", pure == 6
    found = ask(daemon, job, "clusters", mode=0)["assignments"]
    score = planted.mutual_information(blocks[0], [-1 if each is None else each for each in found])
    yield (
        "Six generated blocks: mutual information, no count given",
        f"{score:.2f}",
        "0.9",
        score >= 0.9,
    )


def measure(bench: Bench) -> Figures:
    rows: list[Row] = []
    with serving(bench) as client:
        for case in (flights, houses, seasons, groups):
            progress(case.__name__)
            try:
                rows += case(client.daemon)
            except Missing as missing:
                progress(f"skipping {case.__name__}: {missing}")
    return {"rows": rows}


def report(ours: Figures, _peers: Figures) -> list[str]:
    return [targets(ours["rows"])]


SECTION = Section("Patterns, anomalies and clusters", measure, report)
