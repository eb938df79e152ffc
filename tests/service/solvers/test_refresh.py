"""A warm start on one more day: few sweeps, the earlier choices, and charts that do not jump."""

import numpy as np
import pytest

from tests.service.solvers import plain
from tests.service.solvers.test_against_numpy import low_rank, parts, root_mean_square

SHAPE = (40, 30, 60)


def log(cells, days):
    """The known cells of the first days, as a table with labels."""
    rows = zip(*np.nonzero(~np.isnan(cells[:, :, :days])), strict=True)
    lines = (f"u{i:02},i{j:02},d{k:02},{cells[i, j, k]}\n" for i, j, k in rows)
    return "user,item,day,value\n" + "".join(lines)


def yesterday_and_today(daemon, cells, **upload):
    return [daemon.upload(log(cells, days), **upload) for days in (SHAPE[2] - 1, SHAPE[2])]


def noisy(seed, ranks, noise):
    random = np.random.default_rng(seed)
    truth = low_rank(random.normal, SHAPE, ranks)
    truth /= truth.std()
    cells = truth + random.normal(0, noise, SHAPE)
    return truth, np.where(random.random(SHAPE) < 0.15, cells, np.nan)


def test_a_plain_refresh_takes_half_the_sweeps_at_equal_quality(daemon):
    sweeps = []
    for seed in range(4):
        before, after = yesterday_and_today(daemon, noisy(seed, (6, 6, 6), 0.5)[1])
        earlier = daemon.decompose(before, ranks=5)
        cold = daemon.decompose(after, ranks=5)
        warm = daemon.decompose(after, ranks=5, warm_start=earlier["id"])
        assert warm["norms"]["captured"] >= 0.998 * cold["norms"]["captured"]
        sweeps.append([job["stats"]["iterations"] for job in (warm, cold)])
    warm_sweeps, cold_sweeps = np.sum(sweeps, axis=0)
    assert 2 * warm_sweeps <= cold_sweeps


@pytest.mark.parametrize("fields", [{"purpose": "fill"}, {"ranks": 2}])
def test_a_refresh_keeps_the_choices_and_does_not_search(daemon, fields):
    truth, cells = noisy(2, (2, 2, 2), 0.2)
    before, after = yesterday_and_today(daemon, cells, missing="unknown")
    earlier = daemon.decompose(before, **fields)
    cold = daemon.decompose(after, **fields)
    warm = daemon.decompose(after, warm_start=earlier["id"], **fields)
    again = daemon.decompose(after, warm_start=warm["id"], **fields)
    for job in warm, again:
        [trial] = job["validation"]["tried"]
        assert trial in earlier["validation"]["tried"]
        assert 2 * job["stats"]["iterations"] <= cold["stats"]["iterations"]
    errors = [root_mean_square(plain.multiply(*parts(daemon, job)) - truth) for job in (warm, cold)]
    # The error on new readings, which have their own noise.
    assert np.hypot(errors[0], 0.2) <= 1.01 * np.hypot(errors[1], 0.2)


def test_a_field_that_asks_for_something_else_brings_the_search_back(daemon):
    before, after = yesterday_and_today(daemon, noisy(3, (2, 2, 2), 0.2)[1], missing="unknown")
    earlier = daemon.decompose(before, ranks=2)
    assert (
        len(daemon.decompose(after, ranks=3, warm_start=earlier["id"])["validation"]["tried"]) > 1
    )


def test_components_keep_their_order_and_signs(daemon):
    def matrix(weights, lean):
        """The first column's largest entry changes sign with `lean`."""
        columns = np.array([[1 + lean, -1, 0, 0], [0, 0, 2, 1]]).T
        columns = columns / np.linalg.norm(columns, axis=0)
        return columns * weights @ columns.T

    earlier = daemon.decompose(daemon.upload(matrix([10.1, 10], 0.01)), ranks=2)
    today = daemon.upload(matrix([10, 10.1], -0.01))
    was = parts(daemon, earlier)[1][0]
    cold = parts(daemon, daemon.decompose(today, ranks=2))[1][0]
    warm = parts(daemon, daemon.decompose(today, ranks=2, warm_start=earlier["id"]))
    assert np.abs(cold - was).max() > 0.5
    assert np.abs(warm[1][0] - was).max() < 0.02
    assert np.allclose(plain.multiply(*warm), matrix([10, 10.1], -0.01))


def test_a_fixed_mode_warns_of_items_that_it_has_no_row_for(daemon):
    before, after = yesterday_and_today(daemon, noisy(4, (2, 2, 2), 0.2)[1])
    fields = {"ranks": 2, "warm_start": daemon.decompose(before, ranks=2)["id"]}
    assert daemon.decompose(after, fixed_modes=["user"], **fields)["warnings"] == []
    [warning] = daemon.decompose(after, fixed_modes=["day"], **fields)["warnings"]
    assert "mode 2 is fixed and has items that warm_start did not have" in warning
