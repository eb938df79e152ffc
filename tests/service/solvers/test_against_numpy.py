"""The solvers reach what plain NumPy versions of them reach, and known answers."""

import io

import numpy as np
import pytest

from tests.service.solvers import plain

SHAPE = (12, 10, 8)
RANKS = (3, 2, 2)
PATIENT = {"convergence": 1e-11, "max_iterations": 3000}


def parts(daemon, job):
    reply = daemon.get(f"/v1/jobs/{job['id']}/result", params={"format": "npz"})
    with np.load(io.BytesIO(reply.content)) as arrays:
        return arrays["core"], [arrays[f"factor_{n}"] for n in range(arrays["core"].ndim)]


def fitted(daemon, cells, **fields):
    return plain.multiply(*parts(daemon, daemon.decompose(daemon.upload(cells), **fields)))


def low_rank(draw, shape=SHAPE, ranks=RANKS):
    factors = [draw(size=size) for size in zip(shape, ranks, strict=True)]
    return plain.multiply(draw(size=ranks), factors)


def with_gaps(random, cells, share=0.3):
    return np.where(random.random(cells.shape) < share, np.nan, cells)


def root_mean_square(difference):
    return np.sqrt(np.nanmean(difference**2))


@pytest.mark.parametrize("weight", [0, 0.5])
def test_unknown_entries_reach_the_ridge_optimum(daemon, weight):
    random = np.random.default_rng(1)
    cells = with_gaps(random, low_rank(random.normal) + random.normal(0, 0.1, SHAPE))
    ours = fitted(daemon, cells, ranks=RANKS, regularization=weight, **PATIENT)
    assert np.abs(ours - plain.ridge(cells, RANKS, weight, sweeps=600)).max() < 2e-3


@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_nonnegative_models_are_as_good_as_multiplicative_updates(daemon, loss, gaps):
    random = np.random.default_rng(2)
    rates = low_rank(lambda size: random.gamma(1, 1, size))
    cells = with_gaps(random, random.poisson(rates + 0.1).astype(float), gaps)

    def cost(model):
        if loss == "squared":
            return np.nansum((cells - model) ** 2)
        return np.nansum(cells * np.log((cells + 1e-300) / (model + 1e-300)) - cells + model)

    fields = {"nonnegative": True, "loss": loss, "regularization": 0, "restarts": 2}
    ours = fitted(daemon, cells, ranks=RANKS, convergence=1e-7, max_iterations=400, **fields)
    assert cost(ours) <= 1.003 * cost(plain.multiplicative(cells, RANKS, loss, sweeps=1500))


def test_a_shared_factor_of_a_symmetric_matrix_is_its_eigenvectors(daemon):
    vectors = np.linalg.qr(np.random.default_rng(3).normal(size=(15, 15)))[0]
    values = np.r_[9, -7, 5, np.linspace(-1, 1, 12)]
    ours = fitted(daemon, vectors * values @ vectors.T, ranks=3, shared_modes=[[0, 1]], **PATIENT)
    assert np.abs(ours - vectors[:, :3] * values[:3] @ vectors[:, :3].T).max() < 1e-5


@pytest.mark.parametrize("fields", [{}, {"nonnegative": True}, {"loss": "poisson"}, {"gaps": 0.3}])
def test_a_shared_factor_recovers_a_tensor_that_has_one(daemon, fields):
    random = np.random.default_rng(4)
    people = np.eye(3)[np.arange(18) % 3] * random.uniform(1, 2, (18, 1))
    truth = plain.multiply(random.uniform(0, 4, (3, 3, 2)), [people, people, random.random((6, 2))])
    fields = dict(fields)
    cells = with_gaps(random, truth, fields.pop("gaps", 0))
    ours = fitted(daemon, cells, ranks=[3, 3, 2], shared_modes=[[0, 1]], **fields)
    assert root_mean_square(ours - truth) < 0.03 * root_mean_square(truth)


def test_the_free_factor_beside_fixed_ones_is_a_singular_subspace(daemon):
    random = np.random.default_rng(5)
    earlier = daemon.decompose(daemon.upload(random.normal(size=SHAPE)), ranks=RANKS)
    kept = parts(daemon, earlier)[1]
    cells = random.normal(size=SHAPE)
    ours = fitted(
        daemon, cells, ranks=RANKS, warm_start=earlier["id"], fixed_modes=[1, 2], **PATIENT
    )
    free = plain.leading(plain.unfold(plain.multiply(cells, [f.T for f in kept], 0), 0), RANKS[0])
    assert np.abs(ours - plain.multiply(cells, [f @ f.T for f in [free, *kept[1:]]])).max() < 1e-4


def test_a_balanced_matrix_gets_the_svd_of_its_scaled_self(daemon):
    random = np.random.default_rng(6)
    cells = low_rank(random.normal, (14, 11), (4, 4)) * random.lognormal(0, 1.5, (14, 1))
    squares = [np.sum(cells**2, axis=1 - mode) for mode in range(2)]
    scales = np.outer(*[(s / s.mean() + 0.25) ** -0.35 for s in squares])
    left, values, right = np.linalg.svd(cells * scales)
    expected = left[:, :2] * values[:2] @ right[:2] / scales
    assert np.abs(fitted(daemon, cells, ranks=2, balance=0.7, **PATIENT) - expected).max() < 1e-5


@pytest.mark.parametrize("fields", [{"ranks": 3}, {"purpose": "fill"}])
def test_a_slice_without_data_falls_back_on_the_offsets(daemon, fields):
    random = np.random.default_rng(7)
    offsets = [random.normal(size=size) for size in (30, 20, 10)]
    truth = 100 + sum(np.meshgrid(*offsets, indexing="ij"))
    cells = with_gaps(random, truth + random.normal(0, 0.1, truth.shape), 0.7)
    cells[0] = np.nan
    ours = fitted(daemon, cells, **fields)
    assert root_mean_square(ours[1:] - truth[1:]) < 0.05
    assert root_mean_square(ours[0] - truth[1:].mean(axis=0)) < 0.1


@pytest.mark.parametrize("shape", [(60, 50), (25, 20, 15), (10, 9, 8, 7)])
def test_fill_finds_what_the_noise_hides_and_knows_its_error(daemon, shape):
    random = np.random.default_rng(8)
    truth = low_rank(random.normal, shape, [2] * len(shape))
    truth /= truth.std()
    cells = with_gaps(random, truth + random.normal(0, 0.2, shape), 0.4)
    job = daemon.decompose(daemon.upload(cells), purpose="fill")
    error = root_mean_square((plain.multiply(*parts(daemon, job)) - truth)[np.isnan(cells)])
    assert error < 0.12
    assert job["validation"]["value"] == pytest.approx(np.hypot(0.2, error), rel=0.15)
    assert not any("baseline" in warning for warning in job["warnings"])


@pytest.mark.parametrize("fields", [{"ranks": 4}, {"purpose": "fill"}])
def test_noise_is_called_noise(daemon, fields):
    random = np.random.default_rng(9)
    job = daemon.decompose(
        daemon.upload(with_gaps(random, random.normal(size=(30, 25, 10)))), **fields
    )
    assert any("no better than the baseline" in warning for warning in job["warnings"])


def test_fill_keeps_a_constant_even_on_four_entries(daemon):
    cells = np.array([[5, 5], [5, 5], [np.nan, np.nan]])
    assert np.abs(fitted(daemon, cells, purpose="fill") - 5).max() < 1e-12
