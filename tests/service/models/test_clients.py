"""Objectives and purposes through tuckerctl and the Python client."""

import re

import numpy as np
import pytest
import tensorly
from tuckerd import Client

from tests.service.cli.test_cli import ctl, ctl_json
from tests.service.models.samples import SHAPES, as_table, counts
from tests.service.queries.models import multiply

GAPPY = counts(SHAPES[3], gaps=True)
SQUARE = counts((8, 8, 8), gaps=False)


def test_tuckerctl_fills_without_ranks_and_says_how_well(daemon, tmp_path):
    (tmp_path / "ratings.csv").write_text(as_table(GAPPY))
    printed = ctl(daemon, "decompose", tmp_path / "ratings.csv", "--purpose", "fill").stdout
    validation = daemon.job({"id": re.search(r"j_\w+", printed)[0]})["validation"]
    assert f"on {validation['held_out']} entries that were held out" in printed
    assert f"off by {validation['value']:.4g} " in printed and "known entries" in printed
    assert " fill " in ctl(daemon, "jobs", "list").stdout


def test_tuckerctl_sends_each_field_in_its_type(daemon):
    tensor = daemon.upload(SQUARE)["id"]
    flags = "--ranks 2 --nonnegative --shared-modes 0,1 --transform sqrt --balance .5 --restarts 1"
    first = daemon.wait(ctl_json(daemon, "jobs", "submit", tensor, *flags.split()))
    assert first["request"]["shared_modes"] == [["0", "1"]] and first["request"]["restarts"] == 1
    assert (
        first["model"].items() >= {"nonnegative": True, "transform": "sqrt", "balance": 0.5}.items()
    )
    flags = "--ranks 2 --loss poisson --missing unknown --regularization auto --fixed-modes 0,2"
    second = ctl_json(daemon, "jobs", "submit", tensor, "--warm-start", first["id"], *flags.split())
    assert second["request"]["fixed_modes"] == ["0", "2"]
    assert second["request"]["missing"] == "unknown"
    flags = "--purpose patterns --nonnegative=false"
    third = ctl_json(daemon, "jobs", "submit", tensor, *flags.split())
    assert third["request"]["nonnegative"] is False
    refused = ctl(daemon, "jobs", "submit", tensor, "--regularization", "much", code=2)
    assert "a number or auto" in refused.stderr


def test_python_knows_a_model_s_transform(daemon):
    with Client(daemon.url) as client:
        model = client.decompose(GAPPY, purpose="fill", transform="log1p")
        places = np.argwhere(np.isnan(GAPPY))
        filled = model.reconstruct(places)
    assert model.objective["missing"] == "unknown" and model.validation["metric"] == "rmse"
    with pytest.warns(UserWarning, match="untransform"):
        expanded = tensorly.tucker_to_tensor(model.to_tensorly())
    assert np.allclose(model.untransform(expanded)[tuple(places.T)], filled)
    assert np.allclose(np.expm1(expanded)[tuple(places.T)], filled)


def test_python_sends_keywords_and_masks(daemon):
    with Client(daemon.url) as client:
        shared = client.decompose(SQUARE, 2, loss="poisson", shared_modes=[(0, 2)], restarts=1)
        zeros = client.decompose(GAPPY, 2, missing="zero")
        masked = client.decompose(np.ma.array(np.nan_to_num(GAPPY), mask=np.isnan(GAPPY)), 2)
    assert np.array_equal(shared.factors[0], shared.factors[2]) and shared.validation is None
    assert np.allclose(shared.to_pyttb().double(), multiply(shared.core, shared.factors))
    assert zeros.objective["missing"] == "zero" and masked.objective["missing"] == "unknown"
