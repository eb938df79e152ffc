"""Jobs on several processes give what jobs on one do."""

import numpy as np
import pytest

from tests.service.mpi.support import RANKS, as_sparse, separated

CELLS = separated((22, 19, 14))
METHODS = ["auto", "minimal", "optimized", "maximal", "contracted", "hosvd", "hooi"]


@pytest.fixture(scope="module", params=["dense", "sparse"])
def tensor(daemon, request):
    uploaded = daemon.upload(CELLS if request.param == "dense" else as_sparse(CELLS))
    assert uploaded["layout"] == request.param
    return uploaded


def multiplied_out(result):
    cells = np.array(result["core"])
    for factor in result["factors"]:
        matrix = np.eye(len(cells)) if factor is None else np.array(factor)
        cells = np.tensordot(cells, matrix, axes=(0, 1))
    return cells


def compare(daemon, tensor, processes, **fields):
    """Checks the job against one process and against NumPy, and returns both results."""
    one = daemon.result(daemon.decompose(tensor, threads=1, **fields))
    many = daemon.result(daemon.decompose(tensor, processes=processes, **fields))
    assert many["stats"]["processes"] == processes
    assert many.keys() == one.keys() and many["stats"].keys() > one["stats"].keys()
    assert (many["ranks"], many["warnings"]) == (one["ranks"], one["warnings"])
    error = many["norms"]["relative_error"]
    assert error == pytest.approx(one["norms"]["relative_error"], abs=1e-8)
    cells = daemon.cells(tensor)
    residual = np.linalg.norm(cells - multiplied_out(many))
    assert residual == pytest.approx(error * np.linalg.norm(cells), abs=1e-7 * tensor["norm"])
    return one, many


@pytest.mark.parametrize("method", METHODS)
def test_every_method_matches_one_process(daemon, tensor, method):
    processes = 2 + METHODS.index(method) % 3
    compare(daemon, tensor, processes, ranks=RANKS, method=method, seed=7)


def test_the_same_request_gives_the_same_bits(daemon, tensor):
    one, many = compare(daemon, tensor, 4, ranks=RANKS)
    again = daemon.result(daemon.decompose(tensor, processes=4, ranks=RANKS))
    assert (again["factors"], again["core"]) == (many["factors"], many["core"])
    assert len(many["history"]) == len(one["history"])
    for ours, theirs in zip(many["factors"], one["factors"], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_a_tolerance_finds_the_same_ranks(daemon, tensor):
    _, many = compare(daemon, tensor, 3, tolerance=0.025)
    assert many["ranks"] == RANKS


def test_a_warm_start_and_warnings_cross_over(daemon, tensor):
    earlier = daemon.decompose(tensor, ranks=RANKS)
    fields = {"ranks": [None, 5, 99], "warm_start": earlier["id"], "max_iterations": 1}
    _, many = compare(daemon, tensor, 2, **fields)
    assert any("lowered" in warning for warning in many["warnings"])


def test_start_vectors_and_coefficients_cross_over(daemon, tensor):
    start = [np.cos(np.arange(size)).tolist() for size in tensor["shape"]]
    one, many = compare(daemon, tensor, 2, ranks=3, method="minimal", start=start, basis="krylov")
    for ours, theirs in zip(many["coefficients"], one["coefficients"], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8 * tensor["norm"])


@pytest.mark.parametrize(
    "content",
    [
        {"shape": [5, 5, 5], "indices": [[0, 1, 2], [3, 3, 4]], "values": [3, 4]},
        np.arange(18.0).reshape(3, 2, 3) ** 2,
    ],
    ids=["sparse", "dense"],
)
def test_a_shard_may_be_empty(daemon, content):
    _, many = compare(daemon, daemon.upload(content), 4, ranks=1)
    assert min(shard["entries"] for shard in many["stats"]["shards"]) == 0


@pytest.mark.parametrize("shape", [(5, 300, 101), (5, 7, 4200)])
def test_a_short_first_mode_does_not_unbalance_dense_shards(daemon, shape):
    _, many = compare(daemon, daemon.upload(separated(shape)), 3, ranks=RANKS)
    assert [shard["entries"] for shard in many["stats"]["shards"]] == [np.prod(shape) // 3] * 3


def test_threads_are_for_each_process(daemon, tensor):
    for asked, expected in [({}, 1), ({"threads": 2}, 2)]:
        stats = daemon.decompose(tensor, ranks=2, processes=2, **asked)["stats"]
        assert [shard["threads"] for shard in stats["shards"]] == [expected] * 2
