"""Every method over HTTP, against NumPy."""

import numpy as np
import pytest

from tests.service.daemon import SANITIZED, problem, wait_until
from tests.service.samples import multiply, noise

METHODS = ["auto", "minimal", "optimized", "maximal", "contracted", "hosvd", "hooi"]


def recomputed_error(cells, result):
    factors = [np.array(factor).T for factor in result["factors"]]
    return np.linalg.norm(cells - multiply(np.array(result["core"]), factors)) / np.linalg.norm(
        cells
    )


def sparse_json(cells):
    indices = np.argwhere(cells)
    return {"shape": cells.shape, "indices": indices.tolist(), "values": cells[cells != 0].tolist()}


def random_terms(rng, shape, terms):
    return rng.normal(size=terms), [rng.normal(size=(size, terms)) for size in shape]


def canonical_json(weights, factors):
    return {"weights": weights.tolist(), "factors": [factor.tolist() for factor in factors]}


@pytest.fixture(scope="module", params=["sparse", "dense", "canonical"])
def sample(request, daemon):
    rng = np.random.default_rng(1)
    weights, factors = random_terms(rng, (70, 12, 9), 30)
    cells = np.einsum("t,it,jt,kt->ijk", weights, *factors)
    if request.param == "sparse":
        cells *= rng.random(cells.shape) < 0.3
    bodies = {
        "sparse": sparse_json(cells),
        "dense": cells,
        "canonical": canonical_json(weights, factors),
    }
    tensor = daemon.upload(bodies[request.param])
    assert tensor["layout"] == request.param
    return tensor, cells


@pytest.mark.parametrize(
    "fields",
    [{"method": method} for method in METHODS]
    + [
        {"method": "optimized", "pivot": pivot, "warmup_steps": 1}
        for pivot in ["hosvd", "rank1", "core"]
    ]
    + [{"method": "minimal", "small_mode": choice} for choice in ["cyclic", "optimized"]]
    + [{"method": "minimal", "start": start} for start in ["random", "mean"]]
    + [{"method": "minimal", "extra_steps": 3}, {"method": "contracted", "refine": True}],
    ids=lambda fields: "-".join(map(str, fields.values())),
)
def test_the_reported_error_is_the_true_one(daemon, sample, fields):
    tensor, cells = sample
    result = daemon.result(daemon.decompose(tensor, ranks=[5, 4, 3], **fields))
    assert result["method"] == fields["method"] and result["ranks"] == [5, 4, 3]
    assert result["norms"]["relative_error"] == pytest.approx(
        recomputed_error(cells, result), abs=1e-12
    )
    assert result["history"][-1]["relative_error"] == result["norms"]["relative_error"]


@pytest.mark.parametrize("method", METHODS)
def test_a_tolerance_is_met(daemon, sample, method):
    tensor, cells = sample
    result = daemon.result(daemon.decompose(tensor, tolerance=0.6, method=method))
    assert 0.5 < recomputed_error(cells, result) <= 0.6 and result["stats"]["converged"]


@pytest.mark.parametrize("shape", [(90, 70), (80, 9, 60), (50, 4, 3, 6), (3, 2, 3, 2, 3, 2, 3, 40)])
def test_hosvd_agrees_with_the_svd_of_each_unfolding(daemon, shape):
    rng = np.random.default_rng(2)
    cells = rng.normal(size=shape) * (rng.random(shape) < 0.4)
    for body in [cells, sparse_json(cells)]:
        result = daemon.result(daemon.decompose(daemon.upload(body), ranks=2, method="hosvd"))
        for mode, factor in enumerate(map(np.array, result["factors"])):
            unfolding = np.moveaxis(cells, mode, 0).reshape(shape[mode], -1)
            leading = np.linalg.svd(unfolding, full_matrices=False)[0][:, :2]
            assert np.abs(factor @ factor.T - leading @ leading.T).max() < 1e-6


def test_hooi_follows_the_textbook(daemon):
    cells = np.random.default_rng(3).normal(size=(12, 10, 8))

    def leading(partial, mode):
        unfolding = np.moveaxis(partial, mode, 0).reshape(cells.shape[mode], -1)
        return np.linalg.svd(unfolding)[0][:, :3]

    factors = [leading(cells, mode) for mode in range(3)]
    for _ in range(4):
        for mode in range(3):
            factors[mode] = np.eye(cells.shape[mode])
            factors[mode] = leading(multiply(cells, factors), mode)
    job = daemon.decompose(daemon.upload(cells), ranks=3, method="hooi", max_iterations=4)
    assert job["norms"]["core"] == pytest.approx(np.linalg.norm(multiply(cells, factors)), rel=1e-9)
    assert not job["stats"]["converged"] and "max_iterations" in job["warnings"][0]


def test_given_vectors_start_the_krylov_basis(daemon, sample):
    tensor, cells = sample
    start = [np.arange(1.0, size + 1) for size in cells.shape]
    fields = {"method": "minimal", "basis": "krylov", "start": [v.tolist() for v in start]}
    result = daemon.result(daemon.decompose(tensor, ranks=4, **fields))
    u, v, w = map(np.array, result["factors"])
    assert np.allclose(w[:, 0], start[2] / np.linalg.norm(start[2]))
    products = np.einsum("ijk,jn,kn->in", cells, v, w)[:, :3]
    assert np.allclose(products, u @ np.array(result["coefficients"][0]), atol=1e-10)


def test_coefficients_of_one_vector_and_of_the_maximal_recursion(daemon, sample):
    tensor, _ = sample
    single = daemon.result(
        daemon.decompose(tensor, ranks=[1, 2, None], method="minimal", basis="krylov")
    )
    assert [np.shape(h) for h in single["coefficients"]] == [(0,), (2, 1), (0,)]
    whole = daemon.result(
        daemon.decompose(tensor, ranks=[19, 3, 6], method="maximal", basis="krylov")
    )
    assert np.shape(whole["coefficients"]) == (19, 3, 6)


@pytest.mark.parametrize("method", ["auto", "hooi"])
def test_a_warm_start_may_have_other_ranks(daemon, sample, method):
    tensor, _ = sample
    first = daemon.decompose(tensor, ranks=3)
    errors = [
        daemon.decompose(tensor, ranks=ranks, method=method, warm_start=first["id"])["norms"][
            "relative_error"
        ]
        for ranks in (2, 3, 5)
    ]
    assert errors[0] > first["norms"]["relative_error"] + 1e-12 >= errors[1] > errors[2]


@pytest.mark.parametrize(
    "fields",
    [
        {"pivot": "core"},
        {"method": "hosvd", "start": "mean"},
        {"method": "minimal", "convergence": 0.1},
        {"method": "hooi", "basis": "krylov"},
    ],
)
def test_a_field_of_another_method_is_refused(daemon, sample, fields):
    detail = problem(daemon.try_submit(sample[0], ranks=2, **fields), 422)
    assert detail.startswith(list(fields)[-1] + ": does not apply")


@pytest.mark.parametrize("method", METHODS)
def test_progress_shows_and_a_cancel_frees_the_worker(start_daemon, method):
    daemon = start_daemon("--workers", 1, "--threads", 1)
    tensor = daemon.upload(noise())
    job = daemon.submit(tensor, tolerance=0.01, method=method)
    wait_until(lambda: daemon.job(job)["progress"]["fraction"] > 0)
    assert daemon.post(f"/v1/jobs/{job['id']}/cancel").json()["state"] == "cancelled"
    daemon.decompose(tensor, ranks=1)


def test_a_large_canonical_tensor_is_never_expanded(start_daemon):
    daemon = start_daemon()
    weights, factors = random_terms(np.random.default_rng(5), (5000,) * 3, 200)
    tensor = daemon.upload(canonical_json(weights, [factor.round(3) for factor in factors]))
    factors = [factor.round(3) for factor in factors]
    squared = weights @ np.prod([f.T @ f for f in factors], axis=0) @ weights
    assert tensor["norm"] == pytest.approx(np.sqrt(squared), rel=1e-12)
    for method in ["auto", "minimal", "contracted"]:
        result = daemon.result(daemon.decompose(tensor, ranks=8, method=method))
        reduced = [np.array(u).T @ f for u, f in zip(result["factors"], factors, strict=True)]
        assert np.allclose(
            result["core"],
            np.einsum("t,it,jt,kt->ijk", weights, *reduced),
            atol=1e-9 * tensor["norm"],
        )
    assert SANITIZED or daemon.memory("VmHWM") < 300e6


@pytest.mark.parametrize(
    ("file", "ranks", "error"),
    [
        ("caltech.tns.gz", 10, 0.837711),
        ("princeton.tns.gz", 20, 0.9040),
        ("usps.npy", [25, 50, 10], 0.457873),
    ],
)
def test_hosvd_reaches_the_known_errors(daemon, data_dir, file, ranks, error):
    job = daemon.decompose(daemon.upload(data_dir / file), ranks=ranks, method="hosvd")
    assert job["norms"]["relative_error"] == pytest.approx(error, abs=5e-5)


@pytest.mark.parametrize("method", ["minimal", "optimized", "maximal", "contracted"])
@pytest.mark.parametrize("first_rank", [2, None])
def test_a_null_start_vector_is_found_from_the_others(daemon, sample, method, first_rank):
    tensor, cells = sample
    u, v = (np.arange(1.0, size + 1) for size in cells.shape[:2])
    fields = {"method": method, "basis": "krylov", "start": [u.tolist(), v.tolist(), None]}
    result = daemon.result(daemon.decompose(tensor, ranks=[first_rank, 1, 1], **fields))
    assert np.allclose(np.ravel(result["factors"][1]), v / np.linalg.norm(v))
    w = np.ravel(result["factors"][2])
    product = np.einsum("ijk,i,j->k", cells, u, v)
    assert np.linalg.norm(w) == pytest.approx(1)
    assert np.allclose(w, product / np.linalg.norm(product)) == (method != "contracted")


@pytest.mark.parametrize("vector", [[], [0] * 9, "mean"])
def test_a_start_vector_that_is_not_null_must_be_usable(daemon, sample, vector):
    reply = daemon.try_submit(sample[0], ranks=2, method="minimal", start=[None, None, vector])
    assert problem(reply, 422).startswith("start[2]: give")
