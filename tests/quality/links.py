"""The purpose `recommend` on knowledge graphs: each test link is asked for from both its ends."""

import gzip
import json
import time
from collections import defaultdict
from pathlib import Path

from tests.bench.daemon import Client, serving
from tests.bench.harness import Bench, Figures, Section, located, progress, table, targets

Link = tuple[str, ...]
# The filtered mean reciprocal rank to reach, and that of popularity under the relation.
GRAPHS = {"umls": (0.89, 0.668), "codex_s": (0.35, 0.213)}
UPLOADS = {"with same": "same=head,tail", "without": ""}
MOST_SECONDS = 120
TOP = 1000  # a link further down counts as 0
BATCH = 200


def read_links(path: Path) -> list[Link]:
    with gzip.open(path, "rt") as file:
        return [tuple(line.split()) for line in file][1:]


def opened(link: Link, mode: int) -> tuple[str | None, ...]:
    return tuple(None if n == mode else label for n, label in enumerate(link))


def reciprocal_rank(client: Client, job: Figures, links: list[Link]) -> float:
    """The route leaves out the training links, and this the other test links."""
    total = 0.0
    for mode in (0, 2):
        answers = defaultdict(set)
        for link in links:
            answers[opened(link, mode)].add(link[mode])
        queries = list(answers)
        for first in range(0, len(queries), BATCH):
            batch = queries[first : first + BATCH]
            body = json.dumps({"mode": mode, "queries": batch, "top": TOP}).encode()
            reply = json.loads(client.request("POST", f"/v1/jobs/{job['id']}/recommend", body))
            for query, result in zip(batch, reply["results"], strict=True):
                rank = 1
                for item in result["items"]:
                    if item["label"] in answers[query]:
                        total += 1 / rank
                    else:
                        rank += 1
    return total / (2 * len(links))


def measure(bench: Bench) -> Figures:
    figures: Figures = {}
    with serving(bench) as client:
        for name in GRAPHS:
            training = located("TUCKERD_DATA", f"links/{name}.train.tsv.gz")
            links = read_links(located("TUCKERD_DATA", f"links/{name}.test.tsv.gz"))
            for upload, query in UPLOADS.items():
                progress(f"{name}, {upload}")
                tensor = client.upload(training, query)
                started = time.perf_counter()
                job = client.decompose(tensor, purpose="recommend")
                figures.setdefault(name, {})[upload] = {
                    "seconds": time.perf_counter() - started,
                    "mrr": reciprocal_rank(client, job, links),
                }
    return figures


def report(ours: Figures, _: Figures) -> list[str]:
    rows, verdicts = [], []
    for name, (target, popularity) in GRAPHS.items():
        runs = ours[name]
        for upload, run in runs.items():
            rows.append([name, upload, f"{run['mrr']:.3f}", popularity, f"{run['seconds']:.0f}"])
        worst = min(run["mrr"] for run in runs.values())
        longest = max(run["seconds"] for run in runs.values())
        verdicts.append((f"MRR on {name}", f"{worst:.3f}", str(target), worst >= target))
        verdicts.append(
            (f"Seconds on {name}", f"{longest:.0f}", str(MOST_SECONDS), longest <= MOST_SECONDS)
        )
    return [table(["Graph", "Upload", "MRR", "Popularity", "Seconds"], rows), targets(verdicts)]


SECTION = Section("Recommending links", measure, report)
