"""Every kind of model, and every query on it, against NumPy on the expanded result."""

import numpy as np
import pytest
from scipy.optimize import nnls

from tests.service.models.samples import KINDS, SHAPES, TRANSFORMS, counts, has_gaps, upload
from tests.service.queries.models import Model, multiply, unfold

CASES = [(k, layout, n) for k in KINDS for layout in ("sparse", "dense") for n in SHAPES]


class Fitted(Model):
    """`values` are the transformed cells, with NaN in the gaps."""

    def __init__(self, daemon, kind, layout, order):
        self.layout, fields = layout, KINDS[kind]
        self.cells = counts(SHAPES[order], has_gaps(fields))
        super().__init__(daemon, upload(daemon, self.cells, layout), **fields)
        self.objective = self.job["model"]
        self.transform, self.untransform = TRANSFORMS[self.objective["transform"]]
        self.values = self.transform(self.cells)
        self.gaps = self.objective["missing"] == "unknown"
        self.poisson = self.objective["loss"] == "poisson"

    def other_data(self):
        cells = counts(self.cells.shape, self.gaps, seed=1)
        return upload(self.daemon, cells, self.layout)["id"], self.transform(cells)

    def loss(self, values, modelled):
        if not self.poisson:
            return np.nansum((values - modelled) ** 2)
        return np.nansum(modelled - values * np.log(np.maximum(modelled, 1e-100)))


@pytest.fixture(scope="module", params=CASES, ids=lambda case: "-".join(map(str, case)))
def model(daemon, request):
    return Fitted(daemon, *request.param)


def norm(cells, axis=None):
    return np.sqrt(np.nansum(cells**2, axis))


def assert_norms(norms, values, modelled):
    error = norm(values - modelled) / norm(values)
    assert norms["tensor"] == pytest.approx(norm(values))
    assert norms["relative_error"] == pytest.approx(error, abs=2e-7)
    assert norms["residual"] == pytest.approx(error * norm(values), abs=2e-7 * norm(values))
    assert norms["captured"] == pytest.approx(1 - error**2)


def test_the_result_is_what_it_says(model):
    modelled = model.expanded()
    assert_norms(model.job["norms"], model.values, modelled)
    assert model.job["norms"]["core"] == pytest.approx(norm(model.core))
    assert model.result["model"] == model.objective
    for factor in model.factors:
        if model.objective["nonnegative"]:
            assert factor.min() >= 0 and model.core.min() >= 0
            assert np.allclose(norm(factor, 0), 1)
        else:
            assert np.allclose(factor.T @ factor, np.eye(factor.shape[1]))
    if model.poisson:
        likelihood = -model.loss(model.values, modelled)
        assert model.objective["log_likelihood"] == pytest.approx(likelihood)


def test_reconstruct_is_on_the_data_s_scale(model):
    places = np.argwhere(np.ones(model.cells.shape)).tolist()
    values = model.post("reconstruct", indices=places)["values"]
    assert np.allclose(values, model.untransform(model.expanded()).ravel())


def test_shares_divide_what_is_captured(model):
    reply, whole = model.get("components", top=1000), model.expanded()
    unit = model.job["norms"]["captured"] / np.sum(whole**2)
    for n, mode in enumerate(reply["modes"]):
        for component in mode["components"]:
            alone = np.arange(mode["rank"]) == component["component"]
            factors = [f * alone if m == n else f for m, f in enumerate(model.factors)]
            part = multiply(model.core, factors)
            assert component["singular_value"] == pytest.approx(norm(part), abs=1e-9)
            assert component["share"] == pytest.approx(unit * np.sum(part * whole), abs=1e-9)
    weighted = multiply(whole, [factor.T for factor in model.factors])
    for entry in reply["core"]:
        share = unit * entry["value"] * weighted[tuple(entry["components"])]
        assert entry["share"] == pytest.approx(share, abs=1e-9)


def test_similar_and_residuals_compare_slices(model):
    for mode in range(model.cells.ndim):
        slices, values = unfold(model.expanded(), mode), unfold(model.values, mode)
        own = int(norm(slices, 1).argmax())
        items = model.get("similar", mode=mode, index=own, top=3)["items"]
        others = np.delete(slices, own, 0)
        others = others[norm(others, 1) > 1e-12]
        cosines = others @ slices[own] / norm(others, 1) / norm(slices[own])
        assert np.allclose([item["score"] for item in items], np.sort(cosines)[::-1][:3])

        residuals = norm(values - slices, 1)
        items = model.get("residuals", mode=mode, top=1000)["items"]
        assert {item["index"] for item in items} >= set(np.flatnonzero(norm(values, 1)))
        for item in items:
            assert item["norm"] == pytest.approx(norm(values[item["index"]]))
            assert item["residual"] == pytest.approx(residuals[item["index"]], abs=1e-4)


def design_of(factors):
    matrix = np.ones((1, 1))
    for factor in factors:
        matrix = np.kron(matrix, factor)
    return matrix


def assert_best(model, design, values, found, centre):
    """A ridge keeps a fit from the least loss, but it is never worse than the ridge's centre."""
    loss = model.loss(values, design @ found)
    assert not model.objective["nonnegative"] or found.min() >= 0
    if model.gaps:
        assert loss <= model.loss(values, design @ centre) + 1e-9
        return
    if model.poisson:
        best = np.ones(design.shape[1])
        for _ in range(300):
            ratios = values / np.maximum(design @ best, 1e-100)
            best *= design.T @ ratios / np.maximum(design.sum(0), 1e-100)
    elif model.objective["nonnegative"]:
        best = nnls(design, values, maxiter=100 * design.shape[1])[0]
    else:
        best = np.linalg.lstsq(design, values)[0]
    assert loss <= model.loss(values, design @ best) + 1e-6 * abs(loss) + 1e-9


def test_project_fits_a_core(model):
    tensor_id, values = model.other_data()
    reply = model.post("project", tensor_id=tensor_id)
    core = np.array(reply["core"])
    assert_norms(reply["norms"], values, multiply(core, model.factors))
    assert_best(model, design_of(model.factors), values.ravel(), core.ravel(), model.core.ravel())


def test_project_fits_rows(model):
    tensor_id, values = model.other_data()
    mode = next(n for n, rows in enumerate(model.result["factors"]) if rows)
    reply = model.post("project", tensor_id=tensor_id, mode=mode)
    design = design_of(f for n, f in enumerate(model.factors) if n != mode)
    design = design @ unfold(model.core, mode).T
    rows, slices = np.array(reply["rows"]), unfold(values, mode)[reply["indices"]]
    assert_norms(reply["norms"], slices, rows @ design.T)
    assert np.allclose(reply["slice_residuals"], norm(slices - rows @ design.T, 1), atol=1e-4)
    for row, cells in zip(rows, slices, strict=True):
        assert_best(model, design, cells, row, model.factors[mode].mean(0))
