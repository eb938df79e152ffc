"""A result speaks of modes and indices by the names that they were uploaded with."""

import io

import numpy as np
import pytest

from tests.service.daemon import problem

TABLE = "who,the café,when,n\nZoë,東京,a,1\nAl,🙂 x,b,2\nAl,東京,b,4\n"


def npz(daemon, job, **parameters):
    response = daemon.get(f"/v1/jobs/{job['id']}/result", params={"format": "npz", **parameters})
    assert response.status_code == 200, response.text
    return np.load(io.BytesIO(response.content), allow_pickle=False)


@pytest.fixture(scope="module")
def job(daemon):
    tensor = daemon.upload(TABLE, modes="who,the café,when", value="n")
    return daemon.decompose(tensor, ranks=[2, 2, None])


def test_an_npz_has_the_labels_and_the_names_of_the_modes(daemon, job):
    arrays = npz(daemon, job)
    assert arrays["mode_names"].tolist() == ["who", "the café", "when"]
    assert [arrays[f"labels_{n}"].tolist() for n in range(3)] == daemon.result(job)["labels"]
    assert set(arrays["labels_1"]) == {"東京", "🙂 x"}
    assert list(npz(daemon, job, include="core,factors")) == ["core", "factor_0", "factor_1"]
    assert "core" not in npz(daemon, job, include="labels")


def test_one_long_label_does_not_swell_an_npz_unasked(start_daemon):
    daemon = start_daemon("--max-export-cells", 100_000)
    short = [f"item {i}" for i in range(20_000)]
    rows = "".join(f"{a},{b},c\n" for a, b in zip(["x" * 100, *short[1:]], short, strict=True))
    tensor = daemon.upload("a,b,c\n" + rows, modes="a,b,c")
    job = daemon.decompose(tensor, ranks=1, max_iterations=1)
    arrays = npz(daemon, job)
    assert "labels_0" not in arrays and sorted(arrays["labels_1"]) == sorted(short)
    refusal = daemon.get(f"/v1/jobs/{job['id']}/result?format=npz&include=labels")
    assert "mode 0" in problem(refusal, 422, "export_too_large")


def test_a_factor_is_found_by_the_name_of_its_mode(daemon, job):
    path = f"/v1/jobs/{job['id']}/factors"
    assert daemon.read(f"{path}/the café") == daemon.read(f"{path}/1") != daemon.read(f"{path}/who")
    problem(daemon.get(f"{path}/when"), 409, "mode_uncompressed")
    assert "who, the café, when" in problem(daemon.get(f"{path}/where"), 404, "not_found")
