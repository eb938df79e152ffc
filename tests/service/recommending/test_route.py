"""The route on models without a ranker, against the model multiplied out in NumPy."""

import itertools

import numpy as np
import pytest

from tests.service.daemon import npy, problem

SHOP = "user,item,day\n" + "".join(
    f"{user},{item},{day}\n"
    for user, items in {"ann": "ab", "bob": "abc", "cy": "abc", "di": "de", "ed": "ade"}.items()
    for day, item in zip(["mon", "tue", "wed"], items, strict=False)
)


def ask(daemon, job, **body):
    return daemon.post(f"/v1/jobs/{job['id']}/recommend", json=body)


def recommend(daemon, job, **body):
    reply = ask(daemon, job, **body)
    assert reply.ok, reply.text
    return reply.json()


def labels_of(result):
    return [item["label"] for item in result["items"]]


def expand(result):
    cells = np.array(result["core"])
    for mode, factor in enumerate(result["factors"]):
        if factor is not None:
            cells = np.moveaxis(np.tensordot(np.array(factor), cells, (1, mode)), 0, mode)
    return cells


def as_entries(cells):
    rows = [[*(at + 1), int(cells[tuple(at)])] for at in np.argwhere(cells > 0)]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture(scope="module")
def shop(daemon):
    return daemon.decompose(daemon.upload(SHOP), ranks=2)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize(
    ("shape", "fields"),
    [
        ((9, 8), {"ranks": 3}),
        ((7, 6, 5), {"ranks": [3, None, 2]}),
        ((7, 6, 5), {"ranks": [None, 3, None]}),
        ((7, 6, 5), {"ranks": 2, "nonnegative": True}),
        ((7, 6, 5), {"ranks": 2, "missing": "unknown"}),
        ((6, 5, 4, 3), {"ranks": 2, "loss": "poisson"}),
    ],
)
def test_scores_are_the_models_means_without_what_is_known(daemon, layout, shape, fields):
    random = np.random.default_rng(1)
    cells = random.integers(1, 9, shape) * (random.random(shape) < 0.6).astype(float)
    known = cells > 0
    if layout == "sparse":
        tensor = daemon.upload(as_entries(cells))
    else:
        tensor = daemon.upload(npy(np.where(known, cells, np.nan if "missing" in fields else 0)))
    job = daemon.decompose(tensor, **fields)
    model = expand(daemon.result(job))
    for mode, exclude in itertools.product(range(len(shape)), [False, True]):
        choices = [[None] if n == mode else [None, 1] for n in range(len(shape))]
        queries = list(itertools.product(*choices))
        reply = recommend(daemon, job, mode=mode, queries=queries, exclude_known=exclude)
        for query, result in zip(queries, reply["results"], strict=True):
            place = tuple(slice(None) if i is None else slice(i, i + 1) for i in query)
            others = tuple(n for n in range(len(shape)) if n != mode)
            held = known[place].any(others) & exclude & any(query)
            means = model[place].mean(others)
            scores = {item["index"]: item["score"] for item in result["items"]}
            assert scores == pytest.approx({i: means[i] for i in np.flatnonzero(~held)}, abs=1e-9)
            assert list(scores.values()) == sorted(scores.values(), reverse=True)


def test_a_large_factor_gives_exact_scores_at_any_scale(daemon):
    cells = 1e100 * np.random.default_rng(2).normal(size=(8, 17000))
    job = daemon.decompose(daemon.upload(npy(cells)), ranks=8)
    items = recommend(daemon, job, mode=1, indices=[3, None], exclude_known=False)["items"]
    best = np.argsort(-cells[3])[:10]
    assert [item["index"] for item in items] == list(best)
    assert [item["score"] for item in items] == pytest.approx(cells[3, best], rel=1e-10)


def test_labels_indices_and_batches_agree(daemon, shop):
    by_label = recommend(daemon, shop, mode="item", labels=["ann", None, None], top=2)
    assert set(labels_of(by_label)) < {"c", "d", "e"}
    assert len(by_label["items"]) == 2
    assert by_label == recommend(daemon, shop, mode=1, indices=[0, None, None], top=2)
    batch = recommend(daemon, shop, mode="item", queries=[["ann", None, None]] * 2, top=2)
    assert batch["results"] == [{"items": by_label["items"], "warnings": []}] * 2
    assert recommend(daemon, shop, mode="item", queries=[])["results"] == []


def test_a_new_user_gets_the_best_items_over_all_users(daemon, shop):
    new = recommend(daemon, shop, mode="item", labels=["zoe", None, "mon"])
    anyone = recommend(daemon, shop, mode="item", labels=[None, None, "mon"], exclude_known=False)
    assert new["items"] == anyone["items"]
    assert labels_of(new)[0] == "a"
    assert "(user) is not in the data" in new["warnings"][0]


def test_a_mode_of_billions_costs_only_its_entries(daemon):
    job = daemon.decompose(daemon.upload("1 1 1\n2 1 1\n2 4000000000 1\n"), ranks=1)
    reply = recommend(daemon, job, mode=1, indices=[0, None])
    assert [item["index"] for item in reply["items"]] == [3999999999]
    reply = recommend(daemon, job, mode=1, indices=[1, None])
    assert reply["items"] == []
    assert "exclude_known" in reply["warnings"][0]


@pytest.mark.parametrize(
    ("body", "start"),
    [
        ({"labels": ["ann", None, None]}, "mode:"),
        ({"mode": "colour", "labels": ["ann", None, None]}, "mode:"),
        ({"mode": 1}, "labels:"),
        ({"mode": 1, "labels": ["ann", None]}, "labels: give a list of 3"),
        ({"mode": 1, "labels": ["ann", "a", None]}, "labels[1]:"),
        ({"mode": 1, "labels": [1.5, None, None]}, "labels[0]:"),
        ({"mode": 1, "indices": [5, None, None]}, "indices[0]:"),
        ({"mode": 1, "indices": ["ann", None, None]}, "indices[0]:"),
        ({"mode": 1, "indices": [0, None, None], "queries": []}, "queries:"),
        ({"mode": 1, "queries": [["ann", None, None], "bob"]}, "queries[1]:"),
        ({"mode": 1, "queries": [], "top": 0}, "top:"),
        ({"mode": 1, "queries": [], "top": "3"}, "top:"),
        ({"mode": 1, "queries": [], "exclude_known": "no"}, "exclude_known:"),
        ({"mode": 1, "queries": [], "count": 3}, "count:"),
    ],
)
def test_a_bad_request_is_told_which_field(daemon, shop, body, start):
    reply = ask(daemon, shop, **body)
    problem(reply, 422)
    assert reply.json()["detail"].startswith(start)


def test_too_many_queries_are_to_be_split(daemon, shop):
    problem(ask(daemon, shop, mode=1, queries=[[None] * 3] * 10001), 413, "too_many_entries")
