"""The purpose `recommend` on small data whose right answers are known."""

import numpy as np
import pytest

from tests.service.daemon import npy
from tests.service.recommending.test_route import as_entries, expand, labels_of, recommend

GROUPS = 4
WEEK = [f"2025-03-0{day}" for day in range(1, 8)]


def grouped_log(day_names):
    """Users take items of their own group alone, whatever the day."""
    random = np.random.default_rng(1)
    rows = [
        f"u{user},i{GROUPS * item + user % GROUPS},{random.choice(day_names)}\n"
        for user in range(120)
        for item in random.choice(12, 6, replace=False)
    ]
    return "user,item,day\n" + "".join(rows)


@pytest.fixture(scope="module")
def shop(daemon):
    tensor = daemon.upload(grouped_log(WEEK))
    return daemon.decompose(tensor, purpose="recommend")


def share_in_own_group(daemon, job):
    queries = [[f"u{user}", None, None] for user in range(120)]
    results = recommend(daemon, job, mode="item", queries=queries, top=3)["results"]
    groups = np.array([[int(label[1:]) % GROUPS for label in labels_of(r)] for r in results])
    return np.mean(groups == np.arange(120)[:, None] % GROUPS)


def test_users_are_offered_their_groups_items(daemon, shop):
    assert share_in_own_group(daemon, shop) > 0.95
    validation = shop["validation"]
    assert validation["metric"] == "mrr"
    assert validation["value"] > 2 * validation["baseline"]
    assert validation["value"] in [trial["value"] for trial in validation["tried"]]


def test_days_that_are_only_named_do_no_harm(daemon):
    job = daemon.decompose(daemon.upload(grouped_log(list("abcdefg"))), purpose="recommend")
    assert share_in_own_group(daemon, job) > 0.95


def test_a_new_user_is_offered_what_is_popular(daemon, shop):
    counts = np.bincount([int(row.split(",")[1][1:]) for row in grouped_log(WEEK).split()[1:]])
    offered = labels_of(recommend(daemon, shop, mode="item", labels=["new", None, None], top=5))
    assert [counts[int(label[1:])] for label in offered] == sorted(counts)[:-6:-1]


def test_a_warm_start_keeps_the_choices_and_still_ranks(daemon, shop):
    tensor = daemon.upload(grouped_log(WEEK) + "newcomer,i1,2025-03-08\n")
    job = daemon.decompose(tensor, purpose="recommend", warm_start=shop["id"])
    assert len(job["validation"]["tried"]) == 1
    assert job["stats"]["iterations"] <= shop["stats"]["iterations"] / 2
    assert share_in_own_group(daemon, job) > 0.95


def test_recommendations_outlive_a_restart(daemon, shop):
    before = recommend(daemon, shop, mode="item", labels=["u3", None, None])
    daemon.restart()
    assert recommend(daemon, shop, mode="item", labels=["u3", None, None]) == before


@pytest.mark.parametrize("upload", [{}, {"same": "from,to"}])
def test_a_link_is_found_from_its_reverse(daemon, upload):
    """Friends are drawn at random, so only the link back can tell of one that is missing."""
    random = np.random.default_rng(2)
    pairs = np.unique(np.sort(random.integers(100, size=(300, 2))), axis=0)
    pairs = random.permutation(pairs[pairs[:, 0] != pairs[:, 1]])
    rows = [f"p{a},knows,p{b}\n" for a, b in [*pairs, *pairs[30:, ::-1]]]
    rows += [f"p{a},follows,p{a % 5}\n" for a in range(100)]
    job = daemon.decompose(
        daemon.upload("from,how,to\n" + "".join(rows), **upload), purpose="recommend"
    )
    queries = [[f"p{b}", "knows", None] for _, b in pairs[:30]]
    results = recommend(daemon, job, mode="to", queries=queries, top=3)["results"]
    assert sum(f"p{a}" in labels_of(r) for (a, _), r in zip(pairs, results, strict=False)) >= 24


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"ranks": [3, None, 2], "transform": "none"},
        {"ranks": 3, "loss": "poisson"},
        {"transform": "sqrt", "balance": 0.5},
    ],
)
@pytest.mark.parametrize("write", [as_entries, npy])
def test_fields_are_honoured_and_the_model_is_one_of_the_values(daemon, fields, write):
    cells = np.random.default_rng(3).poisson(0.5, (14, 12, 4)).astype(float)
    cells[:, 5] = 0
    job = daemon.decompose(daemon.upload(write(cells)), purpose="recommend", **fields)
    result = daemon.result(job)
    assert all(job["model"][name] == fields[name] for name in fields.keys() - {"ranks"})
    assert "ranks" not in fields or result["ranks"][0] == 3
    transforms = {"none": np.abs, "binary": np.sign, "sqrt": np.sqrt, "log1p": np.log1p}
    values = transforms[job["model"]["transform"]](cells)
    error = np.linalg.norm(values - expand(result)) / np.linalg.norm(values)
    assert result["norms"]["relative_error"] == pytest.approx(error, abs=1e-6)
    for mode, place in [(0, [None, 1, 1]), (1, [1, None, 1]), (2, [1, 1, None])]:
        held = cells[tuple(slice(None) if i is None else i for i in place)] > 0
        reply = recommend(daemon, job, mode=mode, indices=place, top=20)
        offered = {item["index"] for item in reply["items"]}
        assert offered | {5} == set(np.flatnonzero(~held)) | {5}


def test_too_few_entries_to_check_still_recommend(daemon):
    job = daemon.decompose(daemon.upload("1 1 1\n2 1 1\n2 2 1\n"), purpose="recommend")
    assert job["validation"] is None
    assert "too few entries" in daemon.result(job)["warnings"][0]
    assert [i["index"] for i in recommend(daemon, job, mode=1, indices=[0, None])["items"]] == [1]
