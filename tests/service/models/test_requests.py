"""The fields of an objective: their defaults, their refusals, and how they are stored."""

import io
import shutil

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from tests.service.daemon import ROOT, problem
from tests.service.models.samples import SHAPES, as_table, counts, upload
from tests.service.queries.models import Model, table
from tests.service.samples import DIAGONAL

PLAIN = {
    "missing": "zero",
    "nonnegative": False,
    "loss": "squared",
    "regularization": 0,
    "transform": "none",
    "balance": 0,
}
CHOSEN = PLAIN.keys() - {"missing"}
LINKS = table([("a", "b", "x", 1), ("b", "c", "x", 1), ("c", "d", "y", 1)], "from,to,kind,n")


def refusal(daemon, tensor, **fields):
    return problem(daemon.try_submit(tensor, **fields), 422, "invalid_field")


def test_a_request_without_the_new_fields_is_a_projection(daemon):
    job = daemon.decompose(daemon.upload(DIAGONAL), ranks=2)
    assert job["request"].items() >= (PLAIN | {"purpose": "approximate", "restarts": 0}).items()
    assert job["request"]["max_iterations"] > 0
    for document in (job, daemon.result(job)):
        assert (document["model"], document["validation"]) == (PLAIN, None)


def test_results_of_the_first_format_read_as_projections(start_daemon, tmp_path):
    shutil.copy(ROOT / "tests/service/fixtures/format-1.db", tmp_path / "tuckerd.db")
    daemon = start_daemon(folder=tmp_path)
    jobs = daemon.read("/v1/jobs", state="succeeded")["items"]
    assert len(jobs) >= 4
    for job in jobs:
        assert (job["model"], job["validation"]) == (PLAIN, None)
        components = daemon.read(f"/v1/jobs/{job['id']}/components")["modes"][0]["components"]
        for component in components:
            assert component["share"] == pytest.approx(component["singular_value"] ** 2 / 14)


def test_what_a_purpose_chooses_stays_open_in_the_request(daemon):
    tensor = upload(daemon, counts(SHAPES[3], gaps=False), "sparse")
    request = daemon.decompose(tensor, purpose="patterns")["request"]
    assert {request[name] for name in CHOSEN | {"ranks", "max_iterations", "convergence"}} == {None}
    assert request["missing"] == "zero"


def test_a_given_field_wins_over_a_purpose_even_at_its_default(daemon):
    tensor = upload(daemon, counts(SHAPES[3], gaps=False), "sparse")
    assert daemon.decompose(tensor, purpose="patterns")["model"]["nonnegative"]
    job = daemon.decompose(tensor, purpose="patterns", ranks=2, **PLAIN)
    assert (job["model"], job["ranks"]) == (PLAIN, [2, 2, 2])


def test_missing_is_the_tensor_s_and_unknown_for_fill(daemon):
    unknown, zero = daemon.upload(DIAGONAL, missing="unknown"), daemon.upload(DIAGONAL)
    request = daemon.submit(unknown, ranks=1)["request"]
    assert (request["missing"], request["regularization"]) == ("unknown", "auto")
    assert request["max_iterations"] is None
    assert daemon.submit(zero, purpose="fill")["request"]["missing"] == "unknown"
    job = daemon.decompose(unknown, ranks=2, missing="zero", method="hooi")
    assert job["norms"]["relative_error"] == pytest.approx(14**-0.5)


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({"purpose": "predict"}, "purpose: give one of approximate, patterns"),
        ({"missing": True}, "missing: give one of zero, unknown"),
        ({"nonnegative": 1}, "nonnegative: give true or false"),
        ({"regularization": -1}, 'regularization: give a number from 0 to 1e+12, or "auto"'),
        ({"regularization": "some"}, "regularization: give a number"),
        ({"regularization": 1}, "regularization: where absent entries are zeros"),
        ({"balance": 1.5}, "balance: give a number from 0 to 1"),
        ({"restarts": -1}, "restarts: give a whole number from 0 to 1000"),
        ({"loss": "poisson", "nonnegative": False}, "nonnegative: a Poisson model"),
        ({"loss": "poisson", "balance": 0.5}, "balance: scaled counts"),
        ({"purpose": "fill", "missing": "zero"}, "missing: with zero there are no gaps"),
        ({"nonnegative": True, "method": "hosvd"}, "method: a job with nonnegative"),
        ({"purpose": "patterns", "tolerance": 0.1}, "tolerance: a job with a purpose"),
        ({"shared_modes": [0, 2]}, "shared_modes[0]: give a list of two modes"),
        ({"shared_modes": [[0, 3]]}, "shared_modes[0][1]: give a position from 0 to 2"),
        ({"shared_modes": [[0, 1], [1, 2]]}, "shared_modes[1][0]: mode 1 is listed twice"),
        ({"shared_modes": [[0, 1]], "ranks": [1, 2, 2]}, "shared_modes: modes 0 and 1 have diff"),
        ({"fixed_modes": 0}, "fixed_modes: give a list"),
        ({"fixed_modes": ["day"]}, "fixed_modes[0]: give a position"),
        ({"fixed_modes": [0]}, "fixed_modes: give a warm_start"),
    ],
)
def test_senseless_fields_are_refused_at_submission(daemon, fields, start):
    assert refusal(daemon, daemon.upload(DIAGONAL), **{"ranks": 2} | fields).startswith(start)


def test_a_refusal_says_when_unknown_came_from_the_tensor(daemon):
    sparse = daemon.upload(DIAGONAL, missing="unknown")
    dense = daemon.upload(counts(SHAPES[2], gaps=True))
    assert refusal(daemon, sparse, tolerance=0.1).endswith("set the job's missing to zero")
    assert refusal(daemon, dense, ranks=2, method="hosvd").endswith("again with missing=zero")
    assert "holds NaN" in refusal(daemon, dense, ranks=2, missing="zero")
    assert "This tensor" not in refusal(daemon, sparse, tolerance=0.1, missing="unknown")


@pytest.mark.parametrize(
    "fields", [{"loss": "poisson"}, {"transform": "sqrt"}, {"transform": "log1p"}]
)
def test_a_negative_value_is_named(daemon, fields):
    cells = np.ones((30, 20, 10))
    cells[23, 4, 7] = -0.5
    labelled = daemon.upload(as_table(cells))
    detail = refusal(daemon, labelled, ranks=1, **fields)
    assert detail.startswith(f'{next(iter(fields))}: the entry at ("u23", "i04", "d07") is -0.5')
    for layout in ("sparse", "dense"):
        assert "(23, 4, 7)" in refusal(daemon, upload(daemon, cells, layout), ranks=1, **fields)
    model = Model(daemon, daemon.upload(as_table(abs(cells))), ranks=1, **fields)
    assert '"u23"' in problem(model.try_post("project", tensor_id=labelled["id"]), 422)


def test_gaps_are_not_projected_on_a_model_without_them(daemon):
    model = Model(daemon, daemon.upload(counts(SHAPES[3], gaps=False)), ranks=2)
    dense, sparse = (upload(daemon, counts(SHAPES[3], gaps=True), x) for x in ("dense", "sparse"))
    assert "holds NaN" in problem(model.try_post("project", tensor_id=dense["id"]), 422)
    assert "read as zeros" in model.post("project", tensor_id=sparse["id"])["warnings"][0]


def test_shared_modes_need_the_same_labels(daemon):
    fields = {"ranks": 2, "shared_modes": [["from", "to"]]}
    assert "same=from,to" in refusal(daemon, daemon.upload(LINKS), **fields)
    model = Model(daemon, daemon.upload(LINKS, same="from,to"), **fields)
    assert np.array_equal(model.factors[0], model.factors[1])
    alike_by_chance = daemon.upload(LINKS + "d,a,y,1\n")
    assert daemon.try_submit(alike_by_chance, **fields).status_code == 202


def test_a_model_and_its_validation_outlive_a_restart(start_daemon):
    daemon = start_daemon()
    tensor = daemon.upload(counts(SHAPES[3], gaps=True))
    model = Model(daemon, tensor, purpose="fill", transform="log1p")
    asked = {"indices": [[0, 0, 0], [3, 2, 1]]}
    values = model.post("reconstruct", **asked)
    assert model.job["validation"]["tried"] and "tried" not in model.job
    daemon.restart()
    assert daemon.job(model.job) == model.job
    assert daemon.result(model.job, include="validation")["validation"] == model.job["validation"]
    assert model.post("reconstruct", **asked) == values
    arrays = np.load(io.BytesIO(model.try_get("result", format="npz").content))
    assert arrays["transform"].tolist() == ["log1p"]


def test_the_replies_fit_the_openapi_document(daemon):
    components = daemon.read("/openapi.json")["components"]
    tensor = daemon.upload(counts((8, 8, 5), gaps=True))
    model = Model(daemon, tensor, ranks=[2, 2, None], loss="poisson", shared_modes=[[0, 1]])
    assert model.job["validation"]["tried"] and model.job["model"]["log_likelihood"]
    for name, reply in [("Job", model.job), ("Result", model.result)]:
        schema = {"$ref": f"#/components/schemas/{name}", "components": components}
        Draft202012Validator(schema).validate(reply)
