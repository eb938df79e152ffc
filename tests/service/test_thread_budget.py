"""Jobs, uploads and queries compute on one budget of threads, within what the system allows."""

import os
import resource
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import requests

from tests.service.daemon import BUILD, PATIENCE, Daemon, npy, problem, wait_until
from tests.service.samples import DIAGONAL, noise, start_endless

pytestmark = pytest.mark.skipif(
    "thread" in os.environ.get("TUCKERD_SANITIZE", ""), reason="libgomp is not instrumented"
)

SPARE_THREADS = 8
UNUSED_USER = 54321


@pytest.fixture(scope="module")
def entries():
    """Enough for an upload to want several threads."""
    return noise(200_000, 300)


def tasks(daemon):
    return len(os.listdir(f"/proc/{daemon.process.pid}/task"))


def threads_in_use(daemon):
    return int(daemon.get("/metrics").text.split("\ntuckerd_threads_in_use ")[1].split()[0])


def peak_during(measure, work, count=1):
    """The highest measurement while `count` calls of `work` run at once."""
    with ThreadPoolExecutor(count) as pool:
        calls = [pool.submit(work) for _ in range(count)]
        peak = measure()
        while not all(call.done() for call in calls):
            peak = max(peak, measure())
        for call in calls:
            call.result()
    return peak


def upload_apart(daemon, body):
    """On a connection of its own."""
    with requests.Session() as session:
        session.trust_env = False
        response = session.post(daemon.url + "/v1/tensors", data=body, timeout=PATIENCE)
    assert response.status_code == 201, response.text


def test_only_the_first_workers_team_outlives_its_work(start_daemon, entries):
    daemon = start_daemon("--threads", 4)
    daemon.read("/healthz")
    idle = tasks(daemon)
    daemon.upload(entries)
    cells = np.random.default_rng(0).normal(size=(100, 100, 100))
    job = daemon.decompose(daemon.upload(npy(cells)), ranks=2, max_iterations=1)
    daemon.read(f"/v1/jobs/{job['id']}/residuals", mode=0)
    assert job["stats"]["threads"] == 4
    wait_until(lambda: tasks(daemon) == idle, "the teams to end")
    assert threads_in_use(daemon) == 0


def test_a_job_that_started_at_once_has_the_same_threads_after_a_crash(start_daemon):
    """Its result may have been shown before a power cut, and other threads give other bits."""
    daemon = start_daemon("--threads", 4, "--workers", 2)
    tensor = daemon.upload(noise(5000, 300))
    start_endless(daemon, tensor)
    start_endless(daemon, tensor)
    wait_until(lambda: threads_in_use(daemon) == 4 + 2)
    daemon.kill()
    daemon.start()
    wait_until(lambda: threads_in_use(daemon) == 4 + 2, "the shares of the first run")
    daemon.restart()
    wait_until(lambda: threads_in_use(daemon) == 2 + 2, "even shares after a clean stop")


def test_an_upload_keeps_to_the_threads_flag(start_daemon, entries):
    daemon = start_daemon("--threads", 1, env={"OMP_NUM_THREADS": "8"})
    daemon.read("/healthz")
    idle = tasks(daemon)
    assert peak_during(lambda: tasks(daemon), lambda: daemon.upload(entries)) == idle


@pytest.mark.parametrize("kind", ["upload", "query"])
def test_a_large_request_takes_the_threads_that_are_free(start_daemon, entries, kind):
    daemon = start_daemon("--threads", 3)
    cells = np.random.default_rng(0).normal(size=(100, 100, 100))
    job = daemon.decompose(daemon.upload(npy(cells)), ranks=30, max_iterations=1)
    work = {
        "upload": lambda: upload_apart(daemon, entries),
        "query": lambda: daemon.read(f"/v1/jobs/{job['id']}/residuals", mode=0),
    }[kind]
    wait_until(lambda: peak_during(lambda: threads_in_use(daemon), work) == 3, "a team of three")


def test_uploads_and_queries_pass_a_job_that_holds_every_thread(start_daemon, entries):
    daemon = start_daemon("--threads", 3)
    tensor = daemon.upload(noise(5000, 300))
    model = daemon.decompose(tensor, ranks=2, max_iterations=1)
    long = start_endless(daemon, tensor)
    wait_until(lambda: threads_in_use(daemon) == 3)
    assert daemon.read(f"/v1/jobs/{model['id']}/residuals", mode=0)["items"]
    peak = peak_during(lambda: threads_in_use(daemon), lambda: upload_apart(daemon, entries), 12)
    assert 3 < peak <= 3 + SPARE_THREADS
    assert daemon.job(long)["state"] == "running"


@pytest.mark.parametrize("flags", [[], ["--threads", 200]])
def test_no_more_threads_than_openblas_is_built_for(start_daemon, flags):
    daemon = start_daemon(*flags, env={"OMP_NUM_THREADS": "200"})
    threads = daemon.read("/v1/info")["threads"]
    assert threads == 64 if flags else threads <= 64


@pytest.mark.parametrize(
    ("group", "files", "threads"),
    [
        ("0::/a/b", {"a/b/cpu.max": "250000 100000"}, 3),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "20000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("3:cpu,cpuacct:/a", {"cpu,cpuacct/a/cpu.cfs_quota_us": "200000"}, 4),
        ("3:cpu:/seen/from/the/host", {"cpu/cpu.cfs_quota_us": "100000"}, 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1"}, 16),
    ],
)
def test_the_default_follows_a_cpu_quota(start_daemon, tmp_path, group, files, threads):
    """The daemon sees made-up cgroup files, in a mount namespace of its own."""
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode != 0:
        pytest.skip("this user may not make a mount namespace")
    for name, text in files.items():
        file = tmp_path / "tree" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text + "\n")
        if file.name == "cpu.cfs_quota_us":
            file.with_name("cpu.cfs_period_us").write_text("50000\n")
    (tmp_path / "group").write_text(group + "\n")
    program = tmp_path / "confined"
    program.write_text(
        "#!/usr/bin/env -S unshare --mount sh -e\n"
        f"mount --bind {tmp_path}/tree /sys/fs/cgroup\n"
        f"mount --bind {tmp_path}/group /proc/$$/cgroup\n"
        f'exec {BUILD}/tuckerd "$@"\n'
    )
    program.chmod(0o755)
    daemon = start_daemon(program=program, env={"OMP_NUM_THREADS": "16"})
    assert daemon.read("/v1/info")["threads"] == threads


@contextmanager
def daemon_with_few_tasks(limit, *flags):
    """Root is exempt from the limit, so the daemon runs as a user who has no other process."""
    if os.geteuid() != 0:
        pytest.skip("only root can start the daemon as another user")
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, UNUSED_USER, -1)
        daemon = Daemon(
            folder,
            *flags,
            program=shutil.copy(BUILD / "tuckerd", folder),
            user=UNUSED_USER,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NPROC, (limit, limit)),
        )
        try:
            yield daemon
        finally:
            daemon.stop()


def test_near_the_task_limit_work_runs_on_fewer_threads(entries):
    with daemon_with_few_tasks(12, "--threads", 32, "--workers", 1) as daemon:
        job = daemon.decompose(daemon.upload(entries), ranks=2, max_iterations=1)
        assert 1 <= job["stats"]["threads"] < 12
        assert any("limit of tasks" in warning for warning in job["warnings"])
        assert "ulimit -u" in daemon.events("task_limit")[0]["error"]


def test_at_the_task_limit_a_new_client_is_told_why(entries):
    with daemon_with_few_tasks(12, "--threads", 4, "--workers", 1) as daemon:
        daemon.read("/healthz")
        with ExitStack() as idlers:
            for _ in range(12 - tasks(daemon)):
                idlers.enter_context(socket.create_connection(("127.0.0.1", daemon.port)))
            wait_until(lambda: tasks(daemon) == 12)
            with requests.Session() as newcomer:
                newcomer.trust_env = False
                refusal = newcomer.get(daemon.url + "/healthz", timeout=PATIENCE)
            assert "pids.max" in problem(refusal, 503, "task_limit")
            job = daemon.decompose(daemon.upload(entries), ranks=2, max_iterations=1)
            assert job["stats"]["threads"] == 1
        wait_until(lambda: tasks(daemon) < 8)
        upload_apart(daemon, DIAGONAL)


def test_connections_that_race_a_team_for_the_last_tasks_do_not_end_the_daemon():
    with daemon_with_few_tasks(24, "--threads", 16, "--workers", 1) as daemon:
        tensor = daemon.upload(DIAGONAL)

        def submit_jobs():
            for _ in range(40):
                daemon.decompose(tensor, ranks=1)

        def connect_in_a_burst():
            with ExitStack() as burst:
                for _ in range(10):
                    burst.enter_context(socket.create_connection(("127.0.0.1", daemon.port)))
                return tasks(daemon)

        peak_during(connect_in_a_burst, submit_jobs)
        assert daemon.events("task_limit") and daemon.process.poll() is None
