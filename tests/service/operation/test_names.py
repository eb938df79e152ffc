"""@NAME in place of an id. test_spaces.py tries one on every route and in every field."""

from urllib.parse import quote

import pytest

from tests.service.daemon import problem
from tests.service.operation.support import ids
from tests.service.samples import DIAGONAL, ENDLESS, noise


def test_a_name_is_the_newest_tensor_and_the_newest_job_that_has_succeeded(daemon):
    old, new = (daemon.upload(noise(5000, 300), name="sales") for _ in range(2))
    assert daemon.read("/v1/tensors/@sales") == new
    assert "named" in problem(daemon.get("/v1/jobs/@sales"), 404)
    first = daemon.decompose({"id": "@sales"}, ranks=2, name="sales")
    assert (first["name"], first["tensor_id"]) == ("sales", new["id"])
    pending = daemon.submit(old, **ENDLESS, name="sales", warm_start="@sales")
    assert pending["request"]["warm_start"] == first["id"]
    assert daemon.read("/v1/jobs/@sales") == first
    daemon.post(f"/v1/jobs/{pending['id']}/cancel")
    assert daemon.result({"id": "@sales"}, include="norms")["job_id"] == first["id"]
    second = daemon.decompose(old, ranks=1, name="sales")
    assert daemon.read("/v1/jobs/@sales") == second
    assert ids(daemon, "jobs", name="sales") == [second["id"], pending["id"], first["id"]]
    assert ids(daemon, "jobs", name="sales", state="succeeded", tensor_id="@sales") == [first["id"]]
    assert ids(daemon, "jobs", name="Sales") == ids(daemon, "tensors", name="sale") == []
    assert daemon.delete("/v1/tensors/@sales?cascade=true").ok
    assert daemon.read("/v1/tensors/@sales") == old


@pytest.mark.parametrize(
    "name", ["eu/data", "a b+c?d#e", "100%2F", "é" * 127 + "/", "@x", "' OR 1"]
)
def test_any_name_can_stand_in_a_path(daemon, name):
    tensor = daemon.upload(DIAGONAL, name=name)
    job = daemon.decompose({"id": "@" + name}, ranks=1, name=name)
    escaped = quote("@" + name, safe="")
    assert daemon.read(f"/v1/tensors/{escaped}") == tensor
    assert daemon.read(f"/v1/jobs/{escaped}/result", include="norms")["job_id"] == job["id"]
    assert ids(daemon, "jobs", name=name) == [job["id"]]


def test_a_retry_gets_its_job_after_the_name_has_moved_on(daemon):
    def submit():
        body = {"tensor_id": "@moving", "ranks": 1}
        return daemon.post("/v1/jobs", json=body, headers={"Idempotency-Key": "night"}).json()

    daemon.upload(DIAGONAL, name="moving")
    job = submit()
    daemon.upload(DIAGONAL, name="moving")
    assert submit()["id"] == job["id"]


@pytest.mark.parametrize("name", [7, "x" * 257, ["x"]])
def test_a_bad_name_is_refused(daemon, name):
    refused = daemon.try_submit(daemon.upload(DIAGONAL), ranks=1, name=name)
    assert problem(refused, 422, "invalid_field").startswith("name: ")
