"""Events, logs and metrics."""

import json
import subprocess

from tests.service.daemon import ROOT, wait_until
from tests.service.samples import DIAGONAL, noise, start_endless


def test_events_follow_a_job_to_its_end(daemon):
    job = start_endless(daemon, daemon.upload(noise()))
    events = []
    with daemon.get(f"/v1/jobs/{job['id']}/events", stream=True) as stream:
        assert stream.headers["Content-Type"] == "text/event-stream"
        lines = (line.decode() for line in stream.iter_lines() if line not in (b"", b":"))
        for name, data in zip(lines, lines, strict=True):
            events.append((name.removeprefix("event: "), json.loads(data.removeprefix("data: "))))
            if events[-1][0] == "progress":
                daemon.post(f"/v1/jobs/{job['id']}/cancel")
    assert [data["state"] for name, data in events if name == "state"] == ["running", "cancelled"]
    assert events[1][0] == "progress" and 0 <= events[1][1]["fraction"] < 1


def test_one_log_line_for_a_request_and_for_a_job(start_daemon):
    daemon = start_daemon()
    job = daemon.decompose(daemon.upload(DIAGONAL), ranks=1)
    daemon.get('/x%0A{"event":"forged"}%FF')
    daemon.stop()
    assert all(json.loads(line)["event"] != "forged" for line in daemon.log().splitlines())
    assert [event["status"] for event in daemon.events("request")] == [201, 202, 200, 404]
    assert [(event["id"], event["state"]) for event in daemon.events("job")] == [
        (job["id"], "succeeded")
    ]


def test_metrics_count_and_promtool_accepts_them(start_daemon):
    daemon = start_daemon()
    assert daemon.read("/readyz") == {"status": "ready"}
    daemon.decompose(daemon.upload(DIAGONAL), ranks=1)
    wait_until(lambda: daemon.events("job"))
    text = daemon.get("/metrics").text
    subprocess.run([ROOT / "build/promtool", "check", "metrics"], input=text, text=True, check=True)
    for line in [
        'tuckerd_requests_total{method="POST",route="/v1/tensors",status="201"} 1',
        'tuckerd_job_duration_seconds_count{outcome="succeeded"} 1',
        "tuckerd_tensors 1",
        "tuckerd_jobs_queued 0",
    ]:
        assert line in text.splitlines()
