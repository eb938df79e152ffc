"""Each query against NumPy, for every layout, with and without uncompressed modes."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.service.queries.models import Model, multiply, unfold

SHAPE = (9, 7, 6)
REQUESTS = {
    "compressed": {"ranks": [4, 3, 3]},
    "uncompressed": {"ranks": [3, None, 2]},
    "krylov": {"ranks": 3, "method": "minimal", "basis": "krylov"},
}


def random_upload(layout, random, shape=SHAPE):
    """A body, and its cells."""
    if layout == "canonical":
        factors = [random.normal(size=(size, 5)) for size in shape]
        body = {"weights": [1] * 5, "factors": [factor.tolist() for factor in factors]}
        return body, np.einsum("it,jt,kt->ijk", *factors)
    cells = random.normal(size=shape)
    if layout == "dense":
        return cells, cells
    cells[random.random(shape) < 0.6] = 0
    cells[2] = cells[:, 4] = 0
    indices = np.argwhere(cells).tolist()
    return {"shape": shape, "indices": indices, "values": cells[cells != 0].tolist()}, cells


@pytest.fixture(
    scope="module",
    params=list(itertools.product(["sparse", "dense", "canonical"], REQUESTS)),
    ids="-".join,
)
def model(request, daemon):
    layout, kind = request.param
    body, cells = random_upload(layout, np.random.default_rng(1))
    model = Model(daemon, daemon.upload(body), **REQUESTS[kind])
    model.cells = cells
    return model


def column(items, field):
    return np.array([item[field] for item in items])


def test_components(model):
    reply = model.get("components", top=3)
    total = np.sum(model.cells**2)
    for mode, factor in zip(reply["modes"], model.factors, strict=True):
        strengths = np.linalg.norm(unfold(model.core, mode["mode"]), axis=1)
        listed = column(mode["components"], "component")
        expected = range(len(strengths)) if mode["compressed"] else np.argsort(-strengths)[:3]
        assert list(listed) == list(expected)
        assert_allclose(column(mode["components"], "singular_value"), strengths[listed])
        assert_allclose(column(mode["components"], "share"), strengths[listed] ** 2 / total)
        for component in mode["components"]:
            weights = factor[:, component["component"]]
            heaviest = [i for i in np.argsort(-abs(weights))[:3] if weights[i]]
            assert list(column(component["items"], "index")) == heaviest
            assert list(column(component["items"], "weight")) == list(weights[heaviest])
    values = column(reply["core"], "value")
    assert list(abs(values)) == sorted(abs(model.core).flat, reverse=True)[:3]
    assert [model.core[tuple(entry["components"])] for entry in reply["core"]] == list(values)
    assert_allclose(column(reply["core"], "share"), values**2 / total)


def test_reconstruct(model):
    values = model.post("reconstruct", indices=list(np.ndindex(SHAPE)))["values"]
    assert_allclose(values, model.expanded().ravel(), atol=1e-12)
    assert model.post("reconstruct", indices=[]) == {"values": []}


@pytest.mark.parametrize("mode", range(3))
def test_similar(model, mode):
    slices = unfold(model.expanded(), mode)
    norms = np.linalg.norm(slices, axis=1)
    cosines = {
        i: slices[i] @ slices[1] / norms[i] / norms[1] for i in np.flatnonzero(norms) if i != 1
    }
    items = model.get("similar", mode=mode, index=1, top=4)["items"]
    assert list(column(items, "index")) == sorted(cosines, key=cosines.get, reverse=True)[:4]
    assert_allclose(column(items, "score"), sorted(cosines.values(), reverse=True)[:4])


@pytest.mark.parametrize("sort", ["residual", "relative_residual"])
@pytest.mark.parametrize("mode", range(3))
def test_residuals(model, mode, sort):
    norms = np.linalg.norm(unfold(model.cells, mode), axis=1)
    errors = np.linalg.norm(unfold(model.cells - model.expanded(), mode), axis=1)
    items = model.get("residuals", mode=mode, top=100, sort=sort)["items"]
    listed = column(items, "index")
    assert sorted(listed) == list(np.flatnonzero(norms))
    assert list(column(items, sort)) == sorted(column(items, sort), reverse=True)
    assert_allclose(column(items, "norm"), norms[listed])
    assert_allclose(column(items, "residual"), errors[listed])
    assert_allclose(column(items, "relative_residual"), errors[listed] / norms[listed])
    assert_allclose(column(items, "share"), errors[listed] ** 2 / np.sum(errors**2))


@pytest.mark.parametrize("layout", ["sparse", "dense", "canonical"])
def test_project(model, daemon, layout):
    body, cells = random_upload(layout, np.random.default_rng(2), (8, 7, 6))
    cells = np.pad(cells, [(0, 1), (0, 0), (0, 0)])
    reply = model.post("project", tensor_id=daemon.upload(body)["id"])
    core = multiply(cells, [factor.T for factor in model.factors])
    assert_allclose(reply["core"], core, atol=1e-12)
    error = np.linalg.norm(cells - multiply(core, model.factors))
    assert_allclose(reply["norms"]["residual"], error)
    assert_allclose(reply["norms"]["relative_error"], error / np.linalg.norm(cells))


@pytest.mark.parametrize("layout", ["sparse", "dense", "canonical"])
def test_project_new_slices(model, daemon, layout):
    body, cells = random_upload(layout, np.random.default_rng(3), (12, 7, 6))
    reply = model.post("project", tensor_id=daemon.upload(body)["id"], mode=0)
    patterns = unfold(multiply(model.core, [np.eye(len(model.core)), *model.factors[1:]]), 0)
    slices = unfold(cells, 0)[reply["indices"]]
    rows = np.linalg.lstsq(patterns.T, slices.T)[0].T
    assert reply["indices"] == list(np.flatnonzero(unfold(cells, 0).any(axis=1)))
    assert_allclose(reply["rows"], rows, atol=1e-11)
    assert_allclose(reply["slice_norms"], np.linalg.norm(slices, axis=1))
    assert_allclose(reply["slice_residuals"], np.linalg.norm(slices - rows @ patterns, axis=1))
    assert_allclose(reply["norms"]["residual"], np.linalg.norm(slices - rows @ patterns))


def diagonal(scale, shape=(3, 3, 3)):
    values = [3 * scale, 2 * scale, scale]
    return {"shape": shape, "indices": [[i] * 3 for i in range(3)], "values": values}


@pytest.mark.parametrize("scale", [1, 1e200, 1e-200])
@pytest.mark.parametrize("shape", [(3, 3, 3), (15000, 15000, 10000)])
def test_a_doubled_diagonal_doubles_the_core(daemon, scale, shape):
    model = Model(daemon, daemon.upload(diagonal(scale, shape)), ranks=2)
    reply = model.post("project", tensor_id=daemon.upload(diagonal(2 * scale, shape))["id"])
    assert_allclose(np.array(reply["core"]) / scale, 2 * model.core / scale, atol=1e-12)
    assert reply["norms"]["relative_error"] == pytest.approx(0.267261, abs=1e-6)
    worst = model.get("residuals", mode=2, top=1)["items"][0]
    assert (worst["index"], worst["residual"] / scale) == (2, pytest.approx(1))


def test_a_model_of_zeros_answers_every_query(daemon):
    zeros = daemon.upload({"shape": [3, 3, 3], "indices": [], "values": []})
    model = Model(daemon, zeros, ranks=2)
    other = daemon.upload(diagonal(1))["id"]
    assert model.get("components")["core"] == []
    assert model.post("reconstruct", indices=[[0, 0, 0]])["values"] == [0]
    assert model.get("similar", mode=0, index=0)["warnings"]
    assert model.get("residuals", mode=0)["items"] == []
    assert model.post("project", tensor_id=zeros["id"])["norms"]["relative_error"] == 0
    assert model.post("project", tensor_id=zeros["id"], mode=1)["rows"] == []
    assert model.post("project", tensor_id=other, mode=1)["rows"] == [[0]] * 3
