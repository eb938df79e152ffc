"""The purpose `recommend` on generated logs, beside a truncated SVD that is tuned on the answers,
and the time of one recommendation."""

import json
import statistics
import time

import numpy as np

from tests.bench.daemon import Client, serving
from tests.bench.harness import DATA_SEED, Bench, Figures, Section, digits, progress, table, targets
from tests.quality import habits
from tests.quality.habits import Floats, Habits, Integers

# Each log, and whether its last days are hidden rather than events at random.
LOGS = {
    "mixed tastes": (Habits(3000, 1000, 90_000), False),
    "groups": (Habits(3000, 1000, 60_000, tastes=8, grouped=True, skew=0.7), False),
    "skewed, with repeats": (Habits(3000, 1000, 90_000, skew=1.4, repeats=0.4), False),
    "drifting, the last days hidden": (Habits(3000, 1000, 90_000, drift=4, repeats=0.2), True),
}
HIDDEN_SHARE = 0.15
TOP = 1000
BATCH = 250
CATALOGUE = {"users": 20_000, "items": 100_000, "days": 60, "events": 600_000}
RANK = 30
TIMED_REQUESTS = 200
MOST_MILLISECONDS = 5


def upload(client: Client, log: Integers) -> str:
    days = np.datetime64("2025-01-01") + log[:, 2]
    rows = (f"u{user},i{item},{day}\n" for (user, item, _), day in zip(log, days, strict=True))
    text = "user,item,day\n" + "".join(rows)
    return str(json.loads(client.request("POST", "/v1/tensors", text.encode()))["id"])


def scores_of(client: Client, job: Figures, training: Integers, users: Integers) -> Floats:
    scores = np.full(training[:, :2].max(axis=0) + 1, -1e30)
    for batch in np.array_split(users, len(users) // BATCH + 1):
        queries = [[f"u{user}", None, None] for user in batch]
        body = json.dumps({"mode": "item", "queries": queries, "top": TOP}).encode()
        reply = json.loads(client.request("POST", f"/v1/jobs/{job['id']}/recommend", body))
        for user, result in zip(batch, reply["results"], strict=True):
            items = [int(item["label"][1:]) for item in result["items"]]
            scores[user, items] = [item["score"] for item in result["items"]]
    return scores


def compare(client: Client, kind: Habits, hides_last_days: bool) -> Figures:
    log = habits.generate(kind, DATA_SEED)
    lots = np.random.default_rng(DATA_SEED).random(len(log))
    lateness = log[:, 2] / habits.DAYS if hides_last_days else lots
    training, pairs = habits.split(log, lateness >= 1 - HIDDEN_SHARE)
    job = client.decompose(upload(client, training), purpose="recommend")
    scores = scores_of(client, job, training, np.unique(pairs[:, 0]))
    popularity = np.bincount(training[:, 1]) * np.ones((len(scores), 1))
    return {
        "mrr": habits.reciprocal_rank(scores, training, pairs),
        "svd": habits.best_svd(training, pairs),
        "popularity": habits.reciprocal_rank(popularity, training, pairs),
    }


def time_one(client: Client, job: Figures) -> float:
    """The median milliseconds of a request, with its connection."""
    runs = []
    for user in range(TIMED_REQUESTS):
        body = json.dumps({"mode": "item", "labels": [f"u{user}", None, None]}).encode()
        started = time.perf_counter()
        client.request("POST", f"/v1/jobs/{job['id']}/recommend", body)
        runs.append(1000 * (time.perf_counter() - started))
    return statistics.median(runs)


def time_large_catalogue(client: Client) -> Figures:
    random = np.random.default_rng(DATA_SEED)
    sizes = [CATALOGUE[mode] for mode in ("users", "items", "days")]
    log = random.integers(sizes, size=(CATALOGUE["events"], 3))
    log[: CATALOGUE["items"], 1] = np.arange(CATALOGUE["items"])
    tensor = upload(client, log)
    return {
        purpose: time_one(
            client, client.decompose(tensor, purpose=purpose, ranks=RANK, max_iterations=1)
        )
        for purpose in ("approximate", "recommend")
    }


def measure(bench: Bench) -> Figures:
    logs = {}
    with serving(bench) as client:
        for name, (kind, hides_last_days) in LOGS.items():
            progress(name)
            logs[name] = compare(client, kind, hides_last_days)
        progress("a large catalogue")
        return {"logs": logs, "milliseconds": time_large_catalogue(client)}


def report(ours: Figures, _: Figures) -> list[str]:
    rows = [
        [name, *(f"{log[key]:.4f}" for key in ("mrr", "svd", "popularity"))]
        for name, log in ours["logs"].items()
    ]
    worst = min(log["mrr"] / log["svd"] for log in ours["logs"].values())
    verdicts = [("Worst ratio to the best SVD", f"{worst:.2f}", "1", worst >= 1)]
    for purpose, taken in ours["milliseconds"].items():
        what = f"Milliseconds among {CATALOGUE['items']:,} items at rank {RANK}, {purpose}"
        verdicts.append((what, digits(taken), str(MOST_MILLISECONDS), taken <= MOST_MILLISECONDS))
    return [table(["Log", "MRR", "Best SVD", "Popularity"], rows), targets(verdicts)]


SECTION = Section("Recommending from a log", measure, report)
