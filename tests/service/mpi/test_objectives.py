"""Unknown entries and transforms on two processes, against one."""

import numpy as np
import pytest

from tests.service.daemon import problem
from tests.service.models.samples import SHAPES, counts, has_gaps, upload
from tests.service.queries.models import Model


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize(
    "fields",
    [
        {"ranks": 3, "missing": "unknown", "regularization": 0.1},
        {"ranks": 2, "missing": "unknown", "nonnegative": True, "transform": "sqrt"},
        {"purpose": "fill"},
        {"ranks": 2, "transform": "log1p"},
    ],
    ids=["unknown", "nonnegative", "fill", "transform"],
)
def test_two_processes_give_the_model_of_one(daemon, layout, fields):
    tensor = upload(daemon, counts(SHAPES[3], has_gaps(fields)), layout)
    one, two = (Model(daemon, tensor, processes=count, **fields) for count in (1, 2))
    assert two.job["stats"]["processes"] == 2 and two.job["ranks"] == one.job["ranks"]
    assert two.job["model"] == pytest.approx(one.job["model"])
    assert two.job["norms"] == pytest.approx(one.job["norms"], rel=1e-5)
    assert np.allclose(two.expanded(), one.expanded(), atol=1e-4)
    scores = [
        [trial["value"] for trial in (model.job["validation"] or {"tried": []})["tried"]]
        for model in (one, two)
    ]
    assert scores[1] == pytest.approx(scores[0], rel=1e-5)


@pytest.mark.parametrize("fields", [{"nonnegative": True}, {"purpose": "recommend"}])
def test_other_solvers_refuse_processes_at_submission(daemon, fields):
    tensor = daemon.upload(counts(SHAPES[3], gaps=False))
    detail = problem(daemon.try_submit(tensor, ranks=2, processes=2, **fields), 422)
    assert detail.startswith("processes: a job with")
