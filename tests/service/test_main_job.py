"""Upload, decompose and read the result, checked by NumPy from the JSON alone."""

import gzip
import json
import subprocess

import numpy as np
import pytest

from tests.service.daemon import BUILD, ROOT, SANITIZED
from tests.service.samples import DIAGONAL, multiply

ONE_DROPPED = pytest.approx((1 / 14) ** 0.5)


def check_against(result, indices, values):
    factors = [np.array(factor) for factor in result["factors"]]
    for factor in factors:
        assert np.abs(factor.T @ factor - np.eye(factor.shape[1])).max() < 1e-12
    core = np.zeros(result["ranks"])
    for at in np.array_split(np.arange(len(values)), len(values) // 5000 + 1):
        rows = values[at, None]
        for factor, index in zip(factors[:-1], indices.T, strict=False):
            rows = (rows[:, :, None] * factor[index[at], None, :]).reshape(len(at), -1)
        core += (rows.T @ factors[-1][indices[at, -1]]).reshape(core.shape)
    norm = np.linalg.norm(values)
    assert np.abs(core - result["core"]).max() < 1e-9 * norm
    error = np.sqrt(1 - np.sum(core**2) / norm**2)
    assert result["norms"]["relative_error"] == pytest.approx(error, abs=1e-9)


def three_curl_calls(daemon, path, ranks):
    def curl(*words):
        return json.loads(subprocess.check_output(["curl", "-s", "--noproxy", "*", *words]))

    server = f"localhost:{daemon.port}"
    tensor = curl("--data-binary", f"@{path}", f"{server}/v1/tensors")
    body = json.dumps({"tensor_id": tensor["id"], "ranks": ranks})
    job = curl("-d", body, f"{server}/v1/jobs?wait=60")
    return curl(f"{server}/v1/jobs/{job['id']}/result")


@pytest.mark.parametrize(
    ("name", "ranks", "captured"),
    [("caltech", 10, 0.308), ("princeton", 10, 0.135), ("flights4", [3, 10, 8, 5], 0.88)],
)
def test_real_sparse_tensors(daemon, data_dir, tmp_path, name, ranks, captured):
    path = tmp_path / "friends.tns"
    path.write_bytes(gzip.decompress((data_dir / f"{name}.tns.gz").read_bytes()))
    result = three_curl_calls(daemon, path, ranks)
    entries = np.loadtxt(path)
    check_against(result, entries[:, :-1].astype(int) - 1, entries[:, -1])
    assert result["norms"]["captured"] >= captured
    assert result["stats"]["threads"] == daemon.read("/v1/info")["threads"]


def check_dense(result, cells):
    factors = [np.array(factor) for factor in result["factors"]]
    norm = np.linalg.norm(cells)
    assert all(np.abs(f.T @ f - np.eye(f.shape[1])).max() < 1e-12 for f in factors)
    assert np.abs(multiply(cells, factors) - result["core"]).max() < 1e-9 * norm
    model = multiply(np.array(result["core"]), [factor.T for factor in factors])
    assert result["norms"]["relative_error"] == pytest.approx(
        np.linalg.norm(cells - model) / norm, abs=1e-9
    )


def test_real_dense_digits(daemon, data_dir):
    result = three_curl_calls(daemon, data_dir / "usps.npy", [10, 10, 5])
    check_dense(result, np.load(data_dir / "usps.npy").astype(float))


def test_a_random_dense_tensor(daemon):
    cells = np.random.default_rng(1).normal(size=(4, 5, 6))
    check_dense(daemon.result(daemon.decompose(daemon.upload(cells), ranks=[2, 3, 4])), cells)


def test_the_vector_kernels_are_in_use_where_the_processor_has_them(daemon):
    with open("/proc/cpuinfo") as processor:
        has_avx2 = " avx2" in processor.read()
    assert (daemon.read("/v1/info")["vector_kernels"] != "portable") == has_avx2


@pytest.mark.parametrize(
    ("fields", "ranks", "error", "warned"),
    [
        ({"ranks": 2}, [2, 2, 2], ONE_DROPPED, False),
        ({"ranks": 3}, [3, 3, 3], 0, False),
        ({"ranks": [2, 2, None]}, [2, 2, 3], ONE_DROPPED, False),
        ({"ranks": [3, 1, 1]}, [1, 1, 1], pytest.approx((5 / 14) ** 0.5), True),
        ({"tolerance": 0.3}, [2, 2, 2], ONE_DROPPED, False),
    ],
)
@pytest.mark.parametrize("scale", ["", "e200", "e-200"])
def test_the_diagonal(daemon, fields, ranks, error, warned, scale):
    tensor = daemon.upload(DIAGONAL.replace("\n", scale + "\n"))
    result = daemon.result(daemon.decompose(tensor, **fields))
    assert list(np.shape(result["core"])) == result["ranks"] == ranks
    assert result["norms"]["relative_error"] == error and bool(result["warnings"]) == warned
    assert result["norms"]["tensor"] / float("1" + scale) == pytest.approx(14**0.5)


def test_a_huge_shape_costs_megabytes(start_daemon):
    daemon = start_daemon()
    job = daemon.decompose(daemon.upload(DIAGONAL, shape="15000,15000,10000"), ranks=[2, None, 2])
    result = daemon.result(job)
    assert result["norms"]["relative_error"] == ONE_DROPPED and result["factors"][1] is None
    assert np.shape(result["core"]) == (2, 15000, 2) and np.shape(result["factors"][2]) == (
        10000,
        2,
    )
    assert SANITIZED or daemon.memory("VmHWM") < 80e6


def test_ranks_are_lowered_with_a_warning(daemon):
    ones = daemon.decompose(daemon.upload(np.ones((4, 4, 4))), ranks=3)
    assert (ones["ranks"], ones["norms"]["core"]) == ([1, 1, 1], pytest.approx(8)) and ones[
        "warnings"
    ]
    thin = daemon.decompose(
        daemon.upload(np.random.default_rng(2).random((1000, 1000, 5), "f")), ranks=[10, 10, 6]
    )
    assert thin["ranks"] == [10, 10, 5] and "mode 2" in thin["warnings"][0]


def test_zeros_tiny_errors_and_merged_entries(daemon):
    zeros = daemon.result(
        daemon.decompose(daemon.upload({"shape": [3, 3, 3], "indices": [], "values": []}), ranks=2)
    )
    assert zeros["core"] == [[[0]]] and zeros["norms"]["relative_error"] == 0
    tiny = daemon.decompose(daemon.upload([[[1, 0], [0, 0]], [[0, 0], [0, 1e-9]]]), ranks=1)
    assert tiny["norms"]["relative_error"] == pytest.approx(1e-9, rel=1e-6, abs=0)
    merged = daemon.decompose(daemon.upload("1 1 1 1\n1 1 1 2\n2 2 2 4\n"), ranks=1)
    assert (merged["norms"]["tensor"], merged["norms"]["relative_error"]) == (5, pytest.approx(0.6))


def test_the_demo():
    printed = subprocess.check_output([ROOT / "deploy/demo", BUILD / "tuckerd"], text=True)
    assert printed.count("$ curl ") == 3 and "relative_error 0.63" in printed
