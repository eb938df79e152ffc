"""The processes of a job wait for the next one, and each gets its shard one way or the other."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from tests.service.daemon import SANITIZED, Daemon, wait_until
from tests.service.mpi.support import MPIRUN, as_sparse, children, living, script, separated

CELLS = separated((22, 19, 14))


def runner_after_job(daemon: Daemon, tensor: dict, processes: int = 2) -> set[int]:
    """The launcher and its processes."""
    daemon.decompose(tensor, ranks=2, processes=processes)
    (launcher,) = children(daemon.process.pid)
    return {launcher, *children(launcher)}


def resident_bytes(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(re.findall(r"RssAnon:\s*(\d+)", status)[0])


def test_a_runner_serves_the_jobs_of_its_size(daemon):
    first = runner_after_job(daemon, daemon.upload(CELLS))
    later_tensor = daemon.upload(as_sparse(CELLS))
    assert runner_after_job(daemon, later_tensor) == first and len(first) == 3
    assert len(runner_after_job(daemon, later_tensor, processes=3)) == 4
    assert not first & living().keys()


def test_a_runner_that_died_while_idle_is_replaced(daemon):
    tensor = daemon.upload(CELLS)
    first = runner_after_job(daemon, tensor)
    (launcher,) = children(daemon.process.pid)
    os.kill(children(launcher)[-1], signal.SIGKILL)
    wait_until(lambda: launcher not in living())
    assert not runner_after_job(daemon, tensor) & first


@pytest.mark.skipif(SANITIZED, reason="the sanitizers hold on to freed memory")
def test_an_idle_runner_holds_no_shard_and_forgets_its_peak(daemon):
    large = daemon.upload(separated((200, 200, 200)))
    shard_bytes = 8 * 200**3 // 2
    jobs = [daemon.decompose(t, ranks=2, processes=2) for t in (large, daemon.upload(CELLS))]
    peaks = [job["stats"]["shards"][1]["peak_bytes"] for job in jobs]
    assert peaks[1] < peaks[0] - shard_bytes / 2
    runner = runner_after_job(daemon, large)
    wait_until(lambda: max(map(resident_bytes, runner)) < shard_bytes / 2, "the memory to go back")


@pytest.mark.parametrize("end", ["idleness", "stop", "kill"])
def test_a_kept_runner_ends(start_daemon, end):
    daemon = start_daemon("--mpi-launcher", MPIRUN, "--mpi-keep", 2 if end == "idleness" else 3600)
    runner = runner_after_job(daemon, daemon.upload(CELLS))
    if end != "idleness":
        getattr(daemon, end)()
    wait_until(lambda: not runner & living().keys(), "the runner to end")


def test_no_runner_is_kept_if_the_operator_says_so(start_daemon):
    daemon = start_daemon("--mpi-launcher", MPIRUN, "--mpi-keep", 0)
    daemon.decompose(daemon.upload(CELLS), ranks=2, processes=2)
    assert not children(daemon.process.pid)


def test_a_process_that_cannot_see_the_database_is_sent_the_same_shard(daemon, tmp_path):
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode != 0:
        pytest.skip("this user may not make a mount namespace")
    folder = tmp_path / "hidden"
    folder.mkdir()
    blind = tmp_path / "blind"
    blind.write_text(
        "#!/bin/sh\n"
        '[ $((OMPI_COMM_WORLD_RANK % 2)) = 0 ] && exec "$@"\n'
        f'exec unshare --mount sh -ec \'mount -t tmpfs none {folder}; exec "$@"\' sh "$@"\n'
    )
    blind.chmod(0o700)
    launcher = script(tmp_path, f'exec {MPIRUN} "$1" "$2" {blind} "$3" "$4"')
    # Each has several chunks, and the dense one is split along its last mode.
    tensors = [separated((9, 11, 4000)), as_sparse(separated((60, 50, 50)))]
    with Daemon(folder, "--mpi-launcher", launcher, "--threads", 2) as apart:
        for cells in tensors:
            sent, read = (
                d.result(d.decompose(d.upload(cells), ranks=3, processes=4))
                for d in (apart, daemon)
            )
            assert (sent["core"], sent["factors"]) == (read["core"], read["factors"])
