"""Labels and mode names in requests and replies, and what is refused."""

import itertools
import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.service.daemon import problem, wait_until
from tests.service.queries.models import Model, multiply, table

USERS = ["ann", "bo", "zoë", "<b>&x=1", "100%"]
ITEMS = ["tea", "jam", "oil", "rye"]
DAYS = ["2019", "2020", "2021"]
COLUMNS = {"modes": "user,item,day", "value": "amount"}


def purchases(users=USERS, items=ITEMS, seed=0):
    random = np.random.default_rng(seed)
    return [(*key, random.random()) for key in itertools.product(users, items, DAYS)]


@pytest.fixture(scope="module")
def model(daemon):
    return Model(daemon, daemon.upload(table(purchases()), **COLUMNS), ranks=[3, None, 2])


def test_replies_name_modes_and_items(model):
    reply = model.get("components")
    assert [mode["name"] for mode in reply["modes"]] == ["user", "item", "day"]
    strongest = reply["core"][0]
    assert strongest["labels"] == [None, model.labels[1][strongest["components"][1]], None]
    for items in (
        reply["modes"][0]["components"][0]["items"],
        model.get("residuals", mode="user")["items"],
        model.get("similar", mode="user", index=0)["items"],
    ):
        assert len(items) >= 4
        assert all(item["label"] == model.labels[0][item["index"]] for item in items)


@pytest.mark.parametrize("user", [*USERS, unicodedata.normalize("NFD", "zoë")])
def test_a_label_stands_for_its_index(model, user):
    index = model.labels[0].index(unicodedata.normalize("NFC", user))
    by_label = model.get("similar", mode="user", label=user)
    assert by_label == model.get("similar", mode=0, index=index)
    expected = model.expanded()[index, model.labels[1].index("jam"), model.labels[2].index("2020")]
    reply = model.post("reconstruct", labels=[[user, "jam", "2020"], [user, "jam", 2020]])
    assert_allclose(reply["values"], [expected] * 2)


def test_project_matches_labels_and_reports_new_ones(model, daemon):
    rows = purchases(["zoë", "new", "ann"], ["rye", "fig", "tea"], seed=1)
    reply = model.post("project", tensor_id=daemon.upload(table(rows), **COLUMNS)["id"])
    known = np.zeros(model.tensor["shape"])
    for *key, amount in rows:
        if "new" not in key and "fig" not in key:
            known[tuple(map(list.index, model.labels, key))] = amount
    core = multiply(known, [factor.T for factor in model.factors])
    assert_allclose(reply["core"], core, atol=1e-12)
    total = sum(row[3] ** 2 for row in rows)
    assert_allclose(reply["norms"]["residual"] ** 2, total - np.sum(core**2))
    users, items = reply["warnings"]
    assert "mode 0 (user): 1 of 3" in users and '"new"' in users and '"fig"' in items


def test_a_new_user_who_copies_an_old_one_gets_that_row(daemon):
    tensor = daemon.upload(table(purchases()), **COLUMNS)
    model = Model(daemon, tensor, ranks=[3, None, None])
    twin = [("twin", *row[1:]) for row in reversed(purchases()) if row[0] == "bo"]
    reply = model.post(
        "project", tensor_id=daemon.upload(table(twin), **COLUMNS)["id"], mode="user"
    )
    assert (reply["labels"], reply["mode_name"], reply["warnings"]) == (["twin"], "user", [])
    assert_allclose(reply["rows"], [model.factors[0][model.labels[0].index("bo")]], atol=1e-3)


@pytest.mark.parametrize(
    ("query", "parameters", "code", "said"),
    [
        ("components", {"top": 1001}, "invalid_parameter", "top:"),
        ("components", {"mode": 0}, "unknown_parameter", "mode:"),
        ("residuals", {}, "invalid_parameter", "from 0 to 2, or one of user, item, day"),
        ("residuals", {"mode": 3}, "invalid_parameter", "mode:"),
        ("residuals", {"mode": 0, "sort": "up"}, "invalid_parameter", "relative_residual"),
        ("similar", {"mode": 0}, "invalid_parameter", "by index or by label"),
        ("similar", {"mode": 0, "index": 0, "label": "bo"}, "invalid_parameter", "not both"),
        ("similar", {"mode": 0, "index": 5}, "invalid_parameter", "from 0 to 4"),
        ("similar", {"mode": 0, "label": "tea"}, "unknown_label", "mode 0 (user)"),
    ],
)
def test_bad_parameters(model, query, parameters, code, said):
    assert said in problem(model.try_get(query, **parameters), 422, code)


@pytest.mark.parametrize(
    ("query", "body", "status", "code", "said"),
    [
        ("reconstruct", {}, 422, "missing_field", "indices:"),
        ("reconstruct", {"index": []}, 422, "unknown_field", "index:"),
        ("reconstruct", {"indices": [], "labels": []}, 422, "invalid_field", "not both"),
        ("reconstruct", {"indices": [0, 0, 0]}, 422, "invalid_field", "indices[0]:"),
        ("reconstruct", {"indices": [[0, 4, 0]]}, 422, "index_out_of_range", "indices[0][1]:"),
        ("reconstruct", {"indices": [[0, 0, 0.5]]}, 422, "invalid_field", "indices[0][2]:"),
        ("reconstruct", {"indices": [["bo", 0, 0]]}, 422, "invalid_field", "as labels"),
        ("reconstruct", {"labels": [["bo", "gin", 0]]}, 422, "unknown_label", "labels[0][1]:"),
        ("reconstruct", {"indices": [[0] * 3] * 100001}, 413, "too_many_entries", "100000"),
        ("project", {}, 422, "missing_field", "tensor_id:"),
        ("project", {"tensor_id": "none"}, 404, "not_found", "tensor_id:"),
        ("project", {"mode": []}, 422, "invalid_field", "mode:"),
        ("project", {"mode": 1}, 409, "mode_uncompressed", "(item)"),
    ],
)
def test_bad_bodies(model, query, body, status, code, said):
    assert said in problem(model.try_post(query, **body), status, code)


def test_tensors_that_cannot_be_matched(model, daemon):
    def refusal(model, code, content, **parameters):
        tensor = daemon.upload(content, **parameters)
        return problem(model.try_post("project", tensor_id=tensor["id"]), 422, code)

    assert "none in this tensor" in refusal(model, "label_mismatch", np.ones((5, 4, 3)))
    assert "has 2 modes" in refusal(model, "shape_mismatch", np.ones((5, 4)))
    swapped = {"modes": "item,user,day", "value": "amount"}
    assert "model's order" in refusal(model, "shape_mismatch", table(purchases()), **swapped)
    plain = Model(daemon, daemon.upload(np.ones((5, 4, 3))), ranks=1)
    assert "none in the model" in refusal(plain, "label_mismatch", table(purchases()), **COLUMNS)
    assert '"mode":1' in refusal(plain, "shape_mismatch", np.ones((5, 9, 3)))
    assert "no labels" in problem(plain.try_get("similar", mode=0, label="a"), 422)


def test_queries_stay_within_the_memory_budget(start_daemon):
    roomy = start_daemon()
    random = np.random.default_rng(0)
    model = Model(roomy, roomy.upload(random.normal(size=(1000, 60))), ranks=60)
    roomy.stop()
    model.daemon = tight = start_daemon("--max-memory", 40_000_000, folder=roomy.folder)
    assert "--max-memory" in problem(model.try_get("components", top=1000), 422, "memory_limit")
    model.get("components")
    model.get("residuals", mode=0)
    model.post("project", tensor_id=model.tensor["id"], mode=0)
    problem(model.try_post("reconstruct", indices=[[0, 60]]), 422)

    def all_is_given_back():
        lines = tight.get("/metrics").text.splitlines()
        gauges = dict(line.split() for line in lines if line.startswith("tuckerd_memory"))
        return gauges["tuckerd_memory_reserved_bytes"] == gauges["tuckerd_memory_cached_bytes"]

    wait_until(all_is_given_back, "the queries' memory")
