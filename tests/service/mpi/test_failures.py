"""However a job fails, it says why, leaves no process behind, and the daemon carries on."""

import os
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.service.daemon import wait_until
from tests.service.mpi.support import MPIRUN, Busy, children, separated, submit_endless


def assert_carries_on(daemon):
    daemon.decompose(daemon.upload(separated((6, 6, 6))), ranks=2, processes=2)
    assert len(children(daemon.process.pid)) == 1  # its launcher, which is kept


@pytest.mark.parametrize("victim", [0, 2, "launcher"])
def test_a_killed_process_fails_the_job(start_daemon, tmp_path, victim):
    # An mpirun that is killed cannot remove its files.
    files = f"--mca btl_vader_backing_directory {tmp_path} --mca orte_tmpdir_base {tmp_path}"
    daemon = start_daemon("--mpi-launcher", f"{MPIRUN} {files}")
    busy = Busy(daemon)
    os.kill(busy.launcher if victim == "launcher" else busy.processes[victim], signal.SIGKILL)
    job = daemon.wait(busy.job)
    assert (job["state"], job["error"]["code"]) == ("failed", "process_lost")
    assert "signal 9" in job["error"]["detail"]
    assert victim == "launcher" or f"rank {victim}" in job["error"]["detail"]
    busy.wait_for_no_strays()
    assert_carries_on(daemon)


def test_progress_shows_and_a_cancel_ends_every_process(daemon):
    busy = Busy(daemon)
    assert 0 < busy.progress["fraction"] < 1 and 0 < busy.progress["relative_error"] < 1
    assert daemon.post(f"/v1/jobs/{busy.job['id']}/cancel").json()["state"] == "cancelled"
    busy.wait_for_no_strays()
    assert_carries_on(daemon)


def test_deleting_the_tensor_ends_even_frozen_processes(daemon):
    busy = Busy(daemon)
    for pid in busy.processes:
        os.kill(pid, signal.SIGSTOP)
    assert daemon.delete(f"/v1/tensors/{busy.tensor['id']}?cascade=true").status_code == 204
    busy.wait_for_no_strays()


def test_a_timeout_ends_every_process(daemon):
    job = daemon.wait(submit_endless(daemon, timeout_seconds=1)[1])
    assert (job["state"], job["error"]["code"]) == ("failed", "timeout")
    assert not children(daemon.process.pid)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_job_outlasts_the_daemon_but_its_processes_do_not(start_daemon, end):
    daemon = start_daemon("--mpi-launcher", MPIRUN)
    busy = Busy(daemon)
    getattr(daemon, end)()
    busy.wait_for_no_strays()
    daemon.start()
    wait_until(busy.is_sweeping)


def test_a_damaged_chunk_fails_the_job(start_daemon):
    daemon = start_daemon("--mpi-launcher", MPIRUN)
    tensor = daemon.upload(separated((60, 60, 60)))
    daemon.stop()
    with closing(sqlite3.connect(daemon.db)) as db, db:
        db.execute("UPDATE chunks SET checksum = 1 WHERE position = 1")
    daemon.start()
    job = daemon.wait(daemon.submit(tensor, ranks=2, processes=3))
    assert (job["state"], job["error"]["code"]) == ("failed", "damaged_data")
    assert_carries_on(daemon)
