"""Nothing acknowledged is lost, and nothing half-written or damaged is used."""

import os
import random
import resource
import shutil
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tests.service.daemon import BUILD, problem, run_tuckerd, wait_until
from tests.service.ledger import Ledger
from tests.service.recipes import Array, cells_of
from tests.service.samples import DIAGONAL, noise, start_endless

FIRST_FORMAT = Path(__file__).parent / "fixtures/format-1.db"


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def kill_while_starting(daemon, delay):
    with subprocess.Popen(daemon.command, stderr=subprocess.DEVNULL, **daemon.popen) as process:
        time.sleep(delay)
        process.kill()


def test_nothing_acknowledged_is_lost_in_a_crash(start_daemon):
    daemon = start_daemon()
    ledger, rng = Ledger(daemon), random.Random(2)
    rounds = int(os.environ.get("SOAK_KILLS", 20))
    for number in range(1, rounds + 1):
        # Some requests come before the clock starts, so that a slow machine gets work done too.
        ledger.run_until_killed(requests_first=rng.randrange(4), delay=rng.expovariate(1 / 0.008))
        if number % 10 == 5:
            kill_while_starting(daemon, rng.uniform(0, 0.05))
        daemon.begin_new_log()
        daemon.start()
        ledger.check(everything=number % 20 == 0 or number == rounds)
        if number % 100 == 0 or number == rounds:
            checked = run_tuckerd("--db", daemon.db, "--check")
            assert checked.returncode == 0, checked.stdout
    print(f"\n{rounds} kills; acknowledged: {dict(ledger.counts)}")
    assert ledger.deleted
    assert ledger.counts["appends"] and ledger.counts["appends with keep"]


def test_after_a_stop_the_job_runs_again(start_daemon):
    daemon = start_daemon()
    done = daemon.decompose(daemon.upload(DIAGONAL), ranks=2)
    result = daemon.result(done)
    job = start_endless(daemon, daemon.upload(noise()))
    for _ in range(4):  # a clean stop is never held against a job
        daemon.restart()
        wait_until(lambda: daemon.job(job)["state"] == "running")
    assert daemon.result(done) == result


def test_a_job_that_was_running_at_three_crashes_fails(start_daemon):
    daemon = start_daemon()
    job = start_endless(daemon, daemon.upload(noise()))
    for _ in range(3):
        wait_until(lambda: daemon.job(job)["state"] == "running")
        daemon.kill()
        daemon.start()
    assert daemon.job(job)["error"]["code"] == "crashed"


def test_a_full_disk_is_reported_and_outlived(start_daemon):
    daemon = start_daemon()
    kept = daemon.upload(noise(20000, 100000))
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (3_000_000, unlimited))
    problem(daemon.try_upload(np.ones((1000, 1000))), 507)  # too large to spool
    job = daemon.wait(daemon.submit(kept, ranks=16, method="minimal"))
    assert (job["state"], job["error"]["status"]) == ("failed", 507)
    problem(daemon.try_upload(np.ones((1000, 1000), "i1")), 507)  # too large to store
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert daemon.read("/v1/tensors")["items"] == [kept]
    daemon.decompose(daemon.upload(np.ones((1000, 1000))), ranks=1)


def on_a_small_disk(folder, size):
    """A program that runs tuckerd with a disk of its own at folder/disk."""
    (folder / "disk").mkdir()
    mount = f'mount -t tmpfs -o size={size} none {folder}/disk && exec "$0" "$@"'
    program = folder / "tuckerd"
    program.write_text(f'#!/bin/sh\nexec unshare -rm sh -c \'{mount}\' "$TARGET" "$@"\n')
    program.chmod(0o700)
    if subprocess.run([program], env=os.environ | {"TARGET": "true"}).returncode:
        pytest.skip("this system allows no mount namespace")
    return {"program": program, "env": {"TARGET": str(BUILD / "tuckerd")}}


@pytest.mark.parametrize("clients", [1, 4])
def test_deleting_frees_a_disk_that_uploads_filled(start_daemon, tmp_path, clients):
    daemon = start_daemon("--db", tmp_path / "disk/db", **on_a_small_disk(tmp_path, "100m"))

    def fill(_):
        for size in 700, 300, 100:
            while (reply := daemon.try_upload(np.ones((size, size)))).ok:
                pass
            problem(reply, 507, "disk_full")

    for _ in range(2):
        with ThreadPoolExecutor(clients) as pool:
            list(pool.map(fill, range(clients)))
        tensors = daemon.read("/v1/tensors", limit=1000)["items"]
        assert sum(tensor["nnz"] for tensor in tensors) * 8 > 60e6
        for tensor in tensors[1:]:
            assert daemon.delete(f"/v1/tensors/{tensor['id']}").status_code == 204
        wait_until(lambda: daemon.try_upload(np.ones((1500, 1500))).ok, "the space to return")
        assert daemon.cells(tensors[0]).all()


def test_a_damaged_chunk_is_reported_and_never_used(start_daemon):
    daemon = start_daemon()
    tensor = daemon.upload(cells_of(1))
    job = daemon.decompose(tensor, ranks=2)
    daemon.stop()
    sql(
        daemon.db,
        "UPDATE chunks SET data = zeroblob(length(data)) WHERE length(data) IN (64, 1 << 20)",
    )
    daemon.start()
    problem(daemon.get(f"/v1/tensors/{tensor['id']}/data"), 500, "damaged_data")
    problem(daemon.get(f"/v1/jobs/{job['id']}/result"), 500, "damaged_data")
    assert daemon.wait(daemon.submit(tensor, ranks=2))["error"]["code"] == "damaged_data"
    assert daemon.delete(f"/v1/tensors/{tensor['id']}?cascade=true").status_code == 204


def test_a_file_that_is_not_ours_to_use_is_refused_untouched(start_daemon, tmp_path):
    daemon = start_daemon()
    foreign, newer, text = (tmp_path / name for name in ("foreign", "newer", "text"))
    sql(foreign, "CREATE TABLE mine (x)")
    shutil.copy(FIRST_FORMAT, newer)
    sql(newer, "PRAGMA user_version = 999")
    text.write_text("my notes")
    for path, reason in [
        (daemon.db, "in use"),
        (foreign, "not a tuckerd"),
        (newer, "newer"),
        (text, "not a tuckerd"),
    ]:
        before = path.read_bytes()
        refused = run_tuckerd("--db", path, "--listen", "127.0.0.1:0")
        assert refused.returncode == 1 and reason in refused.stderr
        assert path == daemon.db or path.read_bytes() == before
    daemon.upload(DIAGONAL)


def test_deleting_gives_space_back(start_daemon):
    daemon = start_daemon()
    tensor = daemon.upload(np.ones((2000, 2000)))

    def size():
        return sum(path.stat().st_size for path in daemon.folder.glob("tuckerd.db*"))

    assert size() > 32e6
    daemon.delete(f"/v1/tensors/{tensor['id']}")
    wait_until(lambda: size() < 4e6, "the file to shrink")


def test_a_backup_is_whole_while_the_service_runs(start_daemon, tmp_path):
    daemon = start_daemon()
    ledger = Ledger(daemon)
    ledger.upload()
    ledger.submit()
    recipe = Array(3)
    name = ledger.name(recipe)
    stop = time.monotonic() + 0.5

    def keep_writing():
        while time.monotonic() < stop:
            daemon.upload(recipe.content(), name=name)

    writer = threading.Thread(target=keep_writing)
    writer.start()
    done = run_tuckerd("--db", daemon.db, "--backup", tmp_path / "tuckerd.db")
    writer.join()
    assert done.returncode == 0, done.stderr
    assert "exists" in run_tuckerd("--db", daemon.db, "--backup", tmp_path / "tuckerd.db").stderr
    ledger.daemon = start_daemon(folder=tmp_path)
    ledger.check()


def test_the_first_format_still_opens(start_daemon, tmp_path):
    shutil.copy(FIRST_FORMAT, tmp_path / "tuckerd.db")
    daemon = start_daemon(folder=tmp_path)
    tensors = {tensor["name"]: tensor for tensor in daemon.read("/v1/tensors")["items"]}
    diagonal = np.einsum("i,ij,ik->ijk", [3.0, 2, 1], np.eye(3), np.eye(3))
    assert tensors.keys() == {"sparse", "dense", "canonical", "labelled"}
    for name, tensor in tensors.items():
        assert np.array_equal(daemon.cells(tensor), diagonal)
        result = daemon.result(
            daemon.read("/v1/jobs", tensor_id=tensor["id"], state="succeeded")["items"][0]
        )
        assert result["norms"]["relative_error"] == pytest.approx((1 / 14) ** 0.5)
        assert np.linalg.norm(result["core"]) == pytest.approx(13**0.5) and result["history"]
        assert result["labels"][0] == (["a", "b", "é"] if name == "labelled" else None)
        assert ("coefficients" in result) == (name == "dense")
        daemon.decompose(tensor, ranks=1, warm_start=result["job_id"])
    assert len(daemon.read("/v1/jobs", state="failed")["items"]) == 1
    body = {"tensor_id": tensors["sparse"]["id"], "ranks": [2, 2, None]}
    assert (
        daemon.post("/v1/jobs", json=body, headers={"Idempotency-Key": "first"}).json()["state"]
        == "succeeded"
    )
