"""A warm start from a job on another tensor."""

import numpy as np
import pytest

from tests.service.daemon import problem
from tests.service.models.samples import as_table, rates
from tests.service.queries.models import Model

CELLS = rates((12, 8, 10))
USERS, ITEMS, DAYS = (
    [f"{x}{i:02}" for i in range(n)] for x, n in zip("uid", CELLS.shape, strict=True)
)


def part(daemon, users=slice(None), days=slice(None)):
    return daemon.upload(as_table(CELLS[users, :, days], [USERS[users], ITEMS, DAYS[days]]))


def projector(rows):
    return rows @ np.linalg.pinv(rows)


@pytest.mark.parametrize("fields", [{}, {"nonnegative": True}, {"missing": "unknown"}])
def test_a_fixed_factor_follows_its_labels(daemon, fields):
    noisy = CELLS + np.random.default_rng(1).random(CELLS.shape)
    earlier = Model(daemon, daemon.upload(as_table(noisy[:, :, :6])), ranks=2, **fields)
    fields = fields | {"ranks": 2, "warm_start": earlier.job["id"]}
    later = Model(daemon, part(daemon, users=slice(3, None)), fixed_modes=["user", 1], **fields)
    assert later.labels[0] == USERS[3:] and later.factors[2].shape == (10, 2)
    assert np.allclose(projector(later.factors[0]), projector(earlier.factors[0][3:]))
    assert np.allclose(later.factors[1], earlier.factors[1])


@pytest.mark.parametrize("ranks", [2, [2, 2, None]])
@pytest.mark.parametrize("fields", [{}, {"method": "hooi"}, {"nonnegative": True}])
def test_other_users_and_wholly_new_days_make_a_start(daemon, ranks, fields):
    earlier = daemon.decompose(part(daemon, slice(8), slice(4)), ranks=ranks, **fields)
    later = part(daemon, slice(2, None), slice(4, None))
    job = daemon.decompose(later, ranks=ranks, warm_start=earlier["id"], **fields)
    assert job["norms"]["relative_error"] < (0.02 if "nonnegative" in fields else 1e-6)


def test_modes_without_labels_are_matched_by_index(daemon):
    earlier = Model(daemon, daemon.upload(CELLS[:, :, :6]), ranks=2)
    fields = {"ranks": 2, "warm_start": earlier.job["id"], "fixed_modes": [0]}
    later = Model(daemon, daemon.upload(CELLS[:9]), **fields)
    assert np.allclose(later.expanded(), CELLS[:9])


def test_what_cannot_be_matched_is_refused(daemon):
    earlier = daemon.decompose(part(daemon, days=slice(4)), ranks=2)
    fields = {"ranks": 2, "warm_start": earlier["id"]}
    assert "only one of them has labels" in problem(
        daemon.try_submit(daemon.upload(CELLS), **fields), 422
    )
    assert "its order is 3" in problem(daemon.try_submit(daemon.upload(CELLS[0]), **fields), 422)
    later = part(daemon, days=slice(4, None))
    detail = problem(daemon.try_submit(later, fixed_modes=[0], nonnegative=True, **fields), 422)
    assert "orthonormal" in detail
    job = daemon.wait(daemon.submit(later, fixed_modes=["day"], **fields))
    assert job["error"]["code"] == "label_mismatch"
