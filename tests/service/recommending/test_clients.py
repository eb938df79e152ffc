"""Recommending through tuckerctl and the Python package."""

import sys

import pytest
from tuckerd import Client

from tests.service.cli.test_cli import ctl
from tests.service.recommending.test_route import SHOP, labels_of, recommend


@pytest.fixture(scope="module")
def job(daemon):
    return daemon.decompose(daemon.upload(SHOP), ranks=2)


@pytest.fixture
def model(daemon, job):
    with Client(daemon.url) as client:
        yield client.model(job["id"])


def test_tuckerctl_prints_the_routes_items(daemon, job):
    def rows(*words):
        printed = ctl(daemon, "recommend", job["id"], "--mode", "item", *words).stdout
        return [line.split()[:-1] for line in printed.splitlines()]

    best = labels_of(recommend(daemon, job, mode=1, labels=["ann", None, None], top=2))
    assert rows("ann", "--top", 2) == [["ITEM"], *([label] for label in best)]
    assert len(rows("ann", "--exclude-known=false")) == 6
    monday = labels_of(recommend(daemon, job, mode=1, labels=["di", None, "mon"], top=1))
    assert rows("ann", "di,,mon", "--top", 1)[1:] == [["1", best[0]], ["2", monday[0]]]
    assert rows("zoe")[-1][0] == "note:"


def test_python_gives_a_frame(daemon, job, model):
    items = recommend(daemon, job, mode=1, labels=["ann", None, None])["items"]
    assert model.recommend("item", {"user": "ann"}).to_dict("records") == items
    assert model.recommend(1, indices=[0, None, None]).to_dict("records") == items
    batch = model.recommend("item", queries=[{0: "ann"}, ["di", None, None]], top=2)
    assert list(batch["query"]) == [0, 0, 1, 1]
    assert len(model.recommend("item")) == 5
    with pytest.warns(UserWarning, match="not in the data"):
        model.recommend("item", {"user": "zoe"})
    with pytest.raises(ValueError, match="'who' is not a mode"):
        model.recommend("item", {"who": "ann"})


def test_python_gives_rows_without_pandas(daemon, job, model, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    items = recommend(daemon, job, mode=1, labels=["ann", None, None])["items"]
    assert model.recommend("item", {"user": "ann"}) == items
