"""Findings on tensors whose groups and anomalies were planted, and on those that have none."""

import sys

import numpy as np
import pytest
from tuckerd import Client

from tests.quality import planted
from tests.service.daemon import ROOT, problem
from tests.service.models import samples

THRESHOLD = 3
SIGNED = {"ranks": 3}


def ask(daemon, job, route, **parameters):
    return daemon.read(f"/v1/jobs/{job['id']}/{route}", **parameters)


def sales(unit, noise):
    random = np.random.default_rng(1)
    means = planted.seasonal_means(random, unit, noise)[:6, :10]
    return planted.draw_counts(random, means, noise), planted.period_labels(unit)


def fit_sales(daemon, values, periods, **fields):
    return daemon.decompose(daemon.upload(planted.sales_csv(values, periods)), **fields or SIGNED)


def members(pattern):
    return [sorted(item["index"] for item in group["items"]) for group in pattern["modes"]]


@pytest.mark.parametrize("order", [2, 3, 8])
@pytest.mark.parametrize("nonnegative", [True, False])
def test_two_disjoint_blocks_are_the_patterns(daemon, order, nonnegative):
    cells = np.zeros((3,) * order)
    cells[(slice(0, 2),) * order] = cells[(2,) * order] = 1
    job = daemon.decompose(daemon.upload(cells), ranks=2, nonnegative=nonnegative)
    patterns = ask(daemon, job, "patterns")["items"]
    assert [members(pattern) for pattern in patterns] == [[[0, 1]] * order, [[2]] * order]
    assert patterns[1]["share"] == pytest.approx(1 / cells.sum(), rel=1e-3)


@pytest.mark.parametrize("fields", [SIGNED, {"purpose": "patterns"}, {"ranks": [3, None, 3]}])
def test_planted_groups_are_the_patterns_and_the_clusters(daemon, fields):
    counts, groups = planted.blocks(np.random.default_rng(2), (45, 30, 12), 3, 2)
    job = daemon.decompose(samples.upload(daemon, counts.astype(float), "sparse"), **fields)
    patterns = ask(daemon, job, "patterns", items=4)["items"]
    found = [
        {groups[n][i] for n, indices in enumerate(members(pattern)) for i in indices}
        for pattern in patterns
    ]
    assert sorted(map(tuple, found)) == [(0,), (1,), (2,)]
    for mode in (0, 1):
        clusters = ask(daemon, job, "clusters", mode=mode)
        assert planted.mutual_information(groups[mode], clusters["assignments"]) > 0.999


def test_a_pattern_does_not_claim_a_combination_that_never_happened(daemon):
    counts = np.full((3, 3, 60), 5)
    counts[1, 1] = 0
    job = fit_sales(daemon, counts, planted.period_labels("day"), ranks=1)
    reply = ask(daemon, job, "patterns")
    claimed = set(planted.leading_combinations(reply["items"]))
    assert len(claimed) == 6 and ("s01", "p01") not in claimed
    assert reply["items"][0]["modes"][2]["course"] == pytest.approx(np.ones(60))


@pytest.mark.parametrize("kind", samples.KINDS)
def test_every_kind_of_model_finds_a_spike_on_the_data_s_scale(daemon, kind):
    fields = samples.KINDS[kind]
    cells = samples.counts((14, 11, 9), samples.has_gaps(fields))
    cells[3, 4, 5] = 150
    job = daemon.decompose(samples.upload(daemon, cells, "sparse"), **fields)
    worst = ask(daemon, job, "anomalies")["items"][0]
    assert (worst["indices"], worst["actual"]) == ([3, 4, 5], 150)
    assert worst["score"] > THRESHOLD and worst["expected"] < 75
    for item in ask(daemon, job, "anomalies", mode=0)["items"]:
        assert item["actual"] == np.nansum(cells[item["index"]])
    assert ask(daemon, job, "patterns")["items"]
    assert len(ask(daemon, job, "clusters", mode=0, count=2)["assignments"]) == 14


@pytest.mark.parametrize("noise", planted.NOISES)
@pytest.mark.parametrize("unit", planted.CALENDARS)
def test_with_nothing_planted_scores_stay_under_the_threshold(daemon, unit, noise):
    job = fit_sales(daemon, *sales(unit, planted.NOISES[noise]))
    for mode in (None, "at", "product"):
        reply = ask(daemon, job, "anomalies", mode=mode)
        assert reply["threshold"] == THRESHOLD
        # A known false alarm, which docs/quality.md reports: clumped weeks can just pass it.
        excess = 0.5 if (unit, noise, mode) == ("week", "overdispersed", "product") else 0
        assert reply["items"][0]["score"] < THRESHOLD + excess


# Draws where three parts stick in a poor optimum, a product has six events, and the fit is slow.
@pytest.mark.parametrize("seed", [102, 109, 111])
def test_what_a_fit_to_large_counts_misses_is_no_finding(daemon, seed):
    random = np.random.default_rng(seed)
    noise = planted.NOISES["heavy and light slices"]
    counts = planted.draw_counts(random, planted.seasonal_means(random, "week", noise), noise)
    job = fit_sales(daemon, counts, planted.period_labels("week"), purpose="patterns")
    assert ask(daemon, job, "anomalies", mode="product")["items"][0]["score"] < THRESHOLD


@pytest.mark.parametrize("unit", planted.CALENDARS)
def test_a_missing_period_and_a_spike_are_judged_against_their_like(daemon, unit):
    counts, periods = sales(unit, planted.Noise())
    usual = counts[:, :, 20].sum()
    counts[:, :, 20] = 0
    counts[2, 3, 31] += 60
    job = fit_sales(daemon, counts, periods)
    reply = ask(daemon, job, "anomalies", mode="at", series="true")
    assert reply["season"] == planted.CALENDARS[unit][3][-1]
    real = {item["label"]: item for item in reply["items"] if item["score"] > THRESHOLD}
    assert set(real) == {periods[20], periods[31]}
    gone = real[periods[20]]
    assert (gone["index"], gone["actual"]) == (None, 0)
    assert gone["expected"] == pytest.approx(usual, rel=0.35)
    assert reply["series"]["labels"] == periods
    assert reply["series"]["actual"] == counts.sum(axis=(0, 1)).tolist()
    spike = ["s02", "p03", periods[31]]
    assert real[periods[31]]["cells"][0]["labels"] == spike
    assert ask(daemon, job, "anomalies")["items"][0]["labels"] == spike


@pytest.mark.parametrize("offset", [0, -20])
def test_readings_with_gaps_are_judged_by_the_cells_that_are_known(daemon, offset):
    random = np.random.default_rng(3)
    means = planted.seasonal_means(random, "day", planted.Noise(rate=10, spread=0.2))[:6, :10]
    readings = (means + 5 + offset + 0.5 * random.normal(size=means.shape)).round(2)
    readings[:, :, 50] += 12
    known = random.random(means.shape) < 0.6
    known[:, :, 90] = False
    periods = planted.period_labels("day")
    tensor = daemon.upload(planted.sales_csv(readings, periods, known), missing="unknown")
    job = daemon.decompose(tensor, ranks=3, regularization=0.1, max_iterations=10)
    items = ask(daemon, job, "anomalies", mode="at")["items"]
    real = {item["label"]: item for item in items if item["score"] > THRESHOLD}
    assert set(real) == {periods[50], periods[90]}
    assert real[periods[90]]["actual"] is None


def test_a_slice_like_no_other_is_unusual_and_an_empty_one_in_no_cluster(daemon):
    random = np.random.default_rng(4)
    counts, _ = planted.blocks(random, (150, 30, 12), 3, 2)
    counts[7] = random.poisson(3 * (random.random((30, 12)) < 0.1))
    counts[9] = 0
    job = daemon.decompose(samples.upload(daemon, counts.astype(float), "sparse"), **SIGNED)
    first, second = ask(daemon, job, "anomalies", mode=0, top=2)["items"]
    assert first["index"] == 7 and first["score"] > THRESHOLD > second["score"]
    assignments = ask(daemon, job, "clusters", mode=0)["assignments"]
    assert [index for index, cluster in enumerate(assignments) if cluster is None] == [9]


def test_bad_questions_are_refused_by_name(daemon):
    path = f"/v1/jobs/{daemon.decompose(daemon.upload(np.eye(3)), ranks=2)['id']}/"
    for query, name in [
        ("patterns?items=0", "items"),
        ("anomalies?mode=5", "mode"),
        ("anomalies?series=true", "series"),
        ("clusters", "mode"),
        ("clusters?mode=0&count=0", "count"),
    ]:
        assert problem(daemon.get(path + query), 422).startswith(name)


def test_python_gives_frames_or_without_pandas_rows(daemon, monkeypatch):
    with Client(daemon.url) as client:
        model = client.decompose(ROOT / "docs/cafe.csv", purpose="patterns")
        assert model.anomalies("day").label[0] == "2026-03-18"
        assert model.anomalies(top=3).shape == (3, 5)
        leaders = model.patterns().query("mode == 'item' and weight == 1")
        assert list(leaders.label) == ["coffee", "cake"]
        assert len(model.courses()) == 2 * len(model.periods("day")) == 56
        assert list(model.clusters("customer").cluster.value_counts()) == [12, 12]
        with pytest.raises(ValueError, match="does not run through time"):
            model.periods("item")
        monkeypatch.setitem(sys.modules, "pandas", None)
        assert model.anomalies("day")[0]["label"] == "2026-03-18"
