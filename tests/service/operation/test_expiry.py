"""What has expired is gone at once for readers, and soon from the disk."""

import time
from datetime import datetime

import numpy as np
import pytest

from tests.service.daemon import problem, wait_until
from tests.service.operation.support import Events, ids
from tests.service.samples import DIAGONAL, ENDLESS, noise, start_endless

# Long enough to start a job in, on a busy machine.
SHORT = 1.5


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def lifetime(item):
    return round(seconds(item["expires_at"]) - seconds(item["created_at"]), 3)


def outlive(item):
    time.sleep(max(0, seconds(item["expires_at"]) + 0.002 - time.time()))


def deleted(daemon):
    return {event["id"] for event in daemon.events("expired")}


def test_a_tensor_goes_with_its_jobs_and_the_file_shrinks(start_daemon):
    daemon = start_daemon()
    lasting = daemon.upload(DIAGONAL, name="n")
    kept = daemon.decompose(lasting, ranks=1, name="n")
    assert lasting["expires_at"] is None and kept["expires_at"] is None
    large = daemon.upload(np.ones((100, 100, 100)), expires_in=SHORT)
    tensor = daemon.upload(DIAGONAL, name="n", expires_in=SHORT)
    job = daemon.submit(tensor, ranks=1, name="n", expires_in=3600)
    assert lifetime(tensor) == SHORT and job["expires_at"] == tensor["expires_at"]
    outlive(tensor)
    for path in f"tensors/{tensor['id']}", f"jobs/{job['id']}", f"jobs/{job['id']}/result":
        problem(daemon.get(f"/v1/{path}"), 404)
    problem(daemon.try_submit(tensor, ranks=1), 404)
    problem(daemon.try_upload(DIAGONAL, like=tensor["id"]), 404)
    problem(daemon.try_submit(lasting, ranks=1, method="hooi", warm_start=job["id"]), 422)
    assert ids(daemon, "tensors") == [lasting["id"]] and ids(daemon, "jobs") == [kept["id"]]
    assert daemon.read("/v1/tensors/@n") == lasting and daemon.read("/v1/jobs/@n") == kept
    assert "tuckerd_tensors 1\n" in daemon.get("/metrics").text
    wait_until(lambda: deleted(daemon) == {large["id"], tensor["id"], job["id"]})
    wait_until(lambda: sum(file.stat().st_size for file in daemon.folder.glob("*.db*")) < 3e6)


def test_a_tensor_outlives_the_job_that_runs_on_it(start_daemon):
    daemon = start_daemon("--workers", 1)
    tensor = daemon.upload(noise(5000, 300), expires_in=SHORT)
    running = start_endless(daemon, tensor)
    queued = daemon.submit(tensor, ranks=1)
    wait_until(lambda: deleted(daemon) == {queued["id"]})
    assert ids(daemon, "tensors") == [tensor["id"]] and ids(daemon, "jobs") == [running["id"]]
    assert daemon.export(tensor, "tns") and daemon.job(running)["state"] == "running"
    assert "expired" in problem(daemon.try_submit(tensor, ranks=1), 404)
    with Events(daemon) as events:
        assert daemon.post(f"/v1/jobs/{running['id']}/cancel").json()["state"] == "cancelled"
        assert len(events.until(running, "cancelled")) == 1
    assert ids(daemon, "tensors") == ids(daemon, "jobs") == []
    wait_until(lambda: tensor["id"] in deleted(daemon))


def test_a_job_stops_at_its_own_time_and_frees_its_key(start_daemon):
    daemon = start_daemon("--workers", 1)
    tensor = daemon.upload(noise(5000, 300))

    def submit(**fields):
        body = {"tensor_id": tensor["id"], **fields}
        return daemon.post("/v1/jobs", json=body, headers={"Idempotency-Key": "k"}).json()

    job = submit(**ENDLESS, expires_in=0.3)
    outlive(job)
    problem(daemon.get(f"/v1/jobs/{job['id']}"), 404)
    assert daemon.wait(submit(ranks=1))["state"] == "succeeded"


def test_an_expired_job_does_not_hold_its_tensor(daemon):
    tensor = daemon.upload(DIAGONAL)
    outlive(daemon.submit(tensor, ranks=1, expires_in=0.01))
    assert daemon.delete(f"/v1/tensors/{tensor['id']}").status_code == 204


def test_retention_is_the_default_for_what_is_new(start_daemon, tmp_path):
    with_none = start_daemon(folder=tmp_path)
    old = with_none.upload(DIAGONAL)
    brief = with_none.upload(DIAGONAL, expires_in=0.05)
    with_none.stop()
    outlive(brief)
    daemon = start_daemon("--retention", 600, folder=tmp_path)
    assert daemon.read("/v1/info")["retention"] == 600
    assert daemon.read("/v1/tensors")["items"] == [old]
    assert lifetime(daemon.upload(DIAGONAL)) == lifetime(daemon.submit(old, ranks=1)) == 600
    assert lifetime(daemon.upload(DIAGONAL, expires_in=9000)) == 9000
    assert lifetime(daemon.submit(old, ranks=1, expires_in=9000)) == 9000


@pytest.mark.parametrize("value", [0, -1, 1e30, "", "7d", "nan", True])
def test_a_bad_lifetime_is_refused(daemon, value):
    assert "expires_in: " in problem(daemon.try_upload(DIAGONAL, expires_in=value), 422)
    refused = daemon.try_submit(daemon.upload(DIAGONAL), ranks=1, expires_in=value)
    assert "expires_in: " in problem(refused, 422)
