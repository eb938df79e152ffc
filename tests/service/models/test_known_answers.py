"""Tensors whose right model is known, and searches as a user sees them."""

import numpy as np
import pytest

from tests.service.daemon import wait_until
from tests.service.models.samples import rates, upload
from tests.service.queries.models import Model, multiply
from tests.service.samples import noise

LAYOUTS = pytest.mark.parametrize("layout", ["sparse", "dense"])


def with_gaps(cells, share, seed=0):
    return np.where(np.random.default_rng(seed).random(cells.shape) < share, np.nan, cells)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@LAYOUTS
def test_the_gaps_of_a_rank_one_tensor_are_filled_exactly(daemon, layout):
    rng = np.random.default_rng(2)
    cells = multiply(np.ones((1, 1, 1)), [rng.normal(size=(size, 1)) for size in (9, 8, 7)])
    seen = with_gaps(cells, 0.2)
    model = Model(daemon, upload(daemon, seen, layout), ranks=1, regularization=0)
    values = model.post("reconstruct", indices=np.argwhere(np.isnan(seen)).tolist())["values"]
    assert np.allclose(values, cells[np.isnan(seen)], rtol=0, atol=1e-6)


@LAYOUTS
def test_a_slice_with_nothing_known_falls_back_on_the_rest(daemon, layout):
    seen = with_gaps(np.full((6, 5, 4), 5.0), 0.3)
    seen[2] = np.nan
    model = Model(daemon, upload(daemon, seen, layout), ranks=2)
    assert np.allclose(model.expanded(), 5, rtol=0, atol=1e-6)
    assert model.post("reconstruct", indices=[[2, 0, 0]])["values"] == pytest.approx([5])
    assert 2 not in {item["index"] for item in model.get("residuals", mode=0)["items"]}


def test_spare_ranks_stay_tame_on_very_few_entries(daemon):
    seen = np.full((3, 7), np.nan)
    seen[[0, 1, 1, 2, 2, 2], [3, 0, 2, 0, 2, 4]] = 0
    seen[2, 6] = 1
    assert abs(Model(daemon, daemon.upload(seen), ranks=3).expanded()).max() < 2


@LAYOUTS
def test_a_known_zero_pulls_the_fit_and_an_absent_entry_does_not(daemon, layout):
    absent = with_gaps(np.full((5, 4, 3), 5.0), 0.2)
    absent[1, 1, 1] = np.nan
    known = absent.copy()
    known[1, 1, 1] = 0
    fits = [Model(daemon, upload(daemon, x, layout), ranks=2).expanded() for x in (absent, known)]
    assert fits[0][1, 1, 1] == pytest.approx(5) and fits[1][1, 1, 1] < 4.95


@LAYOUTS
@pytest.mark.parametrize("fields", [{"nonnegative": True}, {"loss": "poisson"}])
def test_disjoint_blocks_are_the_components(daemon, layout, fields):
    cells = np.zeros((7, 7, 7))
    cells[:4, :4, :4] = cells[4:, 4:, 4:] = 1
    model = Model(daemon, upload(daemon, cells, layout), ranks=2, **fields)
    assert model.job["norms"]["relative_error"] < 1e-6
    for mode in model.get("components")["modes"]:
        groups = [
            sorted(item["index"] for item in component["items"] if item["weight"] > 1e-6)
            for component in mode["components"]
        ]
        assert sorted(groups) == [[0, 1, 2, 3], [4, 5, 6]]
        assert sorted(c["share"] for c in mode["components"]) == pytest.approx([27 / 91, 64 / 91])


@pytest.mark.parametrize("scale", [1e200, 1e-200])
@pytest.mark.parametrize(
    "fields", [{"missing": "unknown", "regularization": 0}, {"nonnegative": True}]
)
def test_extreme_values_change_only_the_scale(daemon, scale, fields):
    cells = rates((9, 8, 7)) + np.random.default_rng(1).random((9, 8, 7))
    usual, scaled = (Model(daemon, daemon.upload(cells * s), ranks=2, **fields) for s in (1, scale))
    error = usual.job["norms"]["relative_error"]
    assert scaled.job["norms"]["relative_error"] == pytest.approx(error, rel=0.02)
    for mode in (None, 0):
        norms = scaled.post("project", tensor_id=scaled.tensor["id"], mode=mode)["norms"]
        assert norms["relative_error"] == pytest.approx(error, rel=0.05)


def test_fill_reports_the_error_that_it_makes_in_the_gaps(daemon):
    shape = (30, 25, 12)
    cells = rates(shape) + 0.3 * np.random.default_rng(3).normal(size=shape)
    seen = with_gaps(cells, 0.5)
    model = Model(daemon, daemon.upload(seen), purpose="fill")
    validation = model.job["validation"]
    error = rms((model.expanded() - cells)[np.isnan(seen)])
    assert validation["metric"] == "rmse" and validation["held_out"] > 100
    assert error < 0.35 and validation["value"] == pytest.approx(error, rel=0.15)
    assert validation["baseline"] > 2 * validation["value"]
    assert validation["value"] in [trial["value"] for trial in validation["tried"]]
    assert not any("baseline" in warning for warning in model.job["warnings"])


def test_a_new_user_is_predicted_from_few_entries_or_many(daemon):
    rng = np.random.default_rng(4)
    cells = rates((140, 20, 8)) + 0.3 * rng.normal(size=(140, 20, 8))
    model = Model(daemon, daemon.upload(with_gaps(cells[:100], 0.5)), purpose="fill")
    typical = rms(cells[100:] - cells[:100].mean(0))
    for unknown_share, most in [(0.99, typical), (0.7, 0.4)]:
        seen = with_gaps(cells[100:], unknown_share)
        reply = model.post("project", tensor_id=daemon.upload(seen)["id"], mode=0)
        predicted = multiply(model.core, [np.array(reply["rows"]), *model.factors[1:]])
        assert rms(predicted - cells[100:][reply["indices"]]) < most


@pytest.mark.parametrize("purpose", ["fill", "patterns", "recommend"])
def test_a_search_shows_progress_and_can_be_cancelled(daemon, purpose):
    tensor = daemon.upload(noise(entries=200000))
    endless = {"restarts": 1000, "max_iterations": 1000000, "convergence": 1e-300}
    job = daemon.submit(tensor, purpose=purpose, **endless)
    wait_until(lambda: (seen := daemon.job(job))["progress"]["fraction"] > 0 or seen["error"])
    assert daemon.post(f"/v1/jobs/{job['id']}/cancel").status_code == 200
    assert daemon.wait(job)["state"] == "cancelled"
    assert daemon.decompose(daemon.upload(np.ones((3, 3))), ranks=1)
