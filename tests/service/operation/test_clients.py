"""Names, expiry and events through tuckerctl and Python."""

import json
import subprocess

from tuckerd import Client

from tests.service.cli.test_cli import CAFE, ctl, ctl_json
from tests.service.daemon import BUILD, PATIENCE, environment
from tests.service.samples import DIAGONAL


def test_tuckerctl_names_and_expires_both_the_tensor_and_the_job(daemon, tmp_path):
    flags = ["--name", "a/b", "--expires-in", 600, "-o", tmp_path / "model.npz"]
    job = ctl_json(daemon, "decompose", CAFE, "--ranks", 2, *flags)
    tensor = ctl_json(daemon, "tensors", "show", "@a/b")
    assert job["name"] == "a/b" and job["request"]["expires_in"] == 600
    assert f"Kept until {tensor['expires_at']}" in ctl(daemon, "jobs", "show", "@a/b").stdout
    other = ctl_json(daemon, "jobs", "submit", "@a/b", "--ranks", 1, "--name", "7")
    assert (other["tensor_id"], other["name"]) == (tensor["id"], "7")
    _, row = ctl(daemon, "jobs", "list", "--name", "a/b").stdout.splitlines()
    assert row.startswith(job["id"]) and row.endswith(" a/b")
    assert ctl_json(daemon, "tensors", "list", "--name", "7")["items"] == []
    ctl(daemon, "jobs", "show", "@a/b", "--name", "x", code=2)


def test_tuckerctl_prints_events_and_says_how_to_go_on(start_daemon):
    daemon = start_daemon()
    job = daemon.decompose(daemon.upload(DIAGONAL), ranks=1, name="night")

    def follow(*flags):
        command = [BUILD / "tuckerctl", "jobs", "events", "--url", daemon.url, *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, text=True, env=environment(), **pipes)

    with follow("--after", "0") as plain:
        lines = [plain.stdout.readline().split() for _ in range(3)]
        with follow("--after", lines[1][0], "--json") as as_json:
            event = as_json.stdout.readline()
            daemon.stop()
        assert plain.wait(PATIENCE) == 4 and f"--after {lines[2][0]}" in plain.stderr.read()
    assert [line[1:] for line in lines] == [
        [job["id"], state, "night"] for state in ("queued", "running", "succeeded")
    ]
    assert json.loads(event) == {"id": lines[2][0], "job": job}


def test_a_model_from_a_name_stays_with_its_job(daemon):
    with Client(daemon.url) as client:
        first = client.decompose(CAFE, 2, name="cafe", expires_in=600)
        model = client.model("@cafe")
        newer = client.wait(client.submit("@cafe", 1, name="cafe"))
        assert model.job_id == first.job_id and model.components() == first.components()
        assert [job["id"] for job in client.jobs(name="cafe")] == [newer["id"], first.job_id]
        [tensor] = client.tensors(name="cafe")
        assert tensor["expires_at"] and newer["expires_at"] == tensor["expires_at"]


def test_python_resumes_events_after_a_restart(start_daemon):
    daemon = start_daemon()
    daemon.command += ["--listen", f"127.0.0.1:{daemon.port}"]
    tensor = daemon.upload(DIAGONAL)
    daemon.decompose(tensor, ranks=1)
    with Client(daemon.url) as client, client.events() as events:
        before = daemon.decompose(tensor, ranks=1)
        seen = [next(events)]
        daemon.restart()
        after = daemon.decompose(tensor, ranks=1)
        seen += [next(events) for _ in range(5)]
    assert [job["id"] for job in seen] == 3 * [before["id"]] + 3 * [after["id"]]
    assert seen[-1] == after
