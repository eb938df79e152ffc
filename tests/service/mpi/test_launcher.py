"""What the operator configures, and what is refused."""

import shutil
import subprocess

import pytest

from tests.service.daemon import BUILD, ROOT, problem, wait_until
from tests.service.mpi.support import MPIRUN, children, living, script, separated

CELLS = separated((6, 6, 6))


def error_of(daemon, processes=2):
    job = daemon.wait(daemon.submit(daemon.upload(CELLS), ranks=2, processes=processes))
    assert (job["state"], job["error"]["code"]) == ("failed", "mpi_failed"), job
    return job["error"]["detail"]


def assert_one_process_only(daemon, reason):
    tensor = daemon.upload(CELLS)
    refusal = daemon.try_submit(tensor, ranks=2, processes=2)
    assert reason in problem(refusal, 422, "mpi_unavailable")
    assert daemon.decompose(tensor, ranks=2, processes=1)["stats"]["processes"] == 1


def test_without_a_launcher_several_processes_are_refused(start_daemon):
    assert_one_process_only(start_daemon(), "--mpi-launcher")


def test_without_mpi_the_daemon_runs_and_says_so(start_daemon, tmp_path):
    alone = shutil.copy(BUILD / "tuckerd", tmp_path)
    assert "libmpi" not in subprocess.check_output(["ldd", alone], text=True)
    assert_one_process_only(start_daemon("--mpi-launcher", MPIRUN, program=alone), "Open MPI")


def test_a_build_without_mpi_uses_none_of_it(tmp_path):
    command = ["make", "--dry-run", "MPI=no", f"BUILD={tmp_path}"]
    steps = subprocess.check_output(command, cwd=ROOT, text=True, env={"PATH": "/usr/bin:/bin"})
    assert f"{tmp_path}/tuckerd" in steps
    assert "openmpi" not in steps and "tuckerd-mpi" not in steps


def test_what_a_request_may_not_ask(start_daemon):
    daemon = start_daemon("--mpi-launcher", MPIRUN, "--max-processes", 3)
    tensor = daemon.upload(CELLS)
    assert "--max-processes" in problem(daemon.try_submit(tensor, ranks=2, processes=4), 422)
    assert "processes" in problem(daemon.try_submit(tensor, ranks=2, processes=0), 422)
    assert "mpi_launcher" in daemon.try_submit(tensor, ranks=2, mpi_launcher="true").text
    canonical = daemon.upload({"weights": [1], "factors": [[[1], [2]]] * 3})
    assert "canonical" in problem(daemon.try_submit(canonical, ranks=1, processes=2), 422)


def test_the_launcher_is_split_into_words_and_meets_no_shell(start_daemon, tmp_path):
    launcher = script(tmp_path, 'printf "[%s]" "$@" "$SLURM_KILL_BAD_EXIT"; exit 3')
    detail = error_of(start_daemon("--mpi-launcher", f"{launcher}  'a b' \"\" $HOME; * >x"), 5)
    assert "status 3" in detail
    assert f"[a b][][$HOME;][*][>x][-n][5][{(BUILD / 'tuckerd-mpi').resolve()}]" in detail
    assert detail.endswith("[1]")


def test_neither_open_mpi_4_nor_5_is_left_to_bind_processes(start_daemon, tmp_path):
    variables = "$OMPI_MCA_hwloc_base_binding_policy $PRTE_MCA_hwloc_default_binding_policy"
    launcher = script(tmp_path, f'printf "[%s]" {variables}; exit 3')
    assert error_of(start_daemon("--mpi-launcher", launcher), 2).endswith("[none][none]")


@pytest.mark.parametrize(
    "launcher, reason",
    [
        ("/no/such/launcher", "cannot run /no/such/launcher: No such file"),
        ("mpirun 'open", "quote"),
        (MPIRUN.replace("--oversubscribe", "--host localhost:1"), "not enough slots"),
    ],
    ids=["missing", "open quote", "too few slots"],
)
def test_a_launcher_that_cannot_start_the_job_is_quoted(start_daemon, launcher, reason):
    assert reason in error_of(start_daemon("--mpi-launcher", launcher))


def test_processes_that_mpi_did_not_join_are_noticed(start_daemon, tmp_path):
    launcher = script(tmp_path, f'exec {MPIRUN} -n 1 "$3" "$4"')
    assert "joined 1 of the 2" in error_of(start_daemon("--mpi-launcher", launcher))


@pytest.mark.parametrize("end", ["cancel", "kill"])
def test_a_launcher_that_waits_for_its_hosts_is_ended(start_daemon, tmp_path, end):
    daemon = start_daemon("--mpi-launcher", script(tmp_path, "exec sleep 600"))
    job = daemon.submit(daemon.upload(CELLS), ranks=2, processes=2)
    (launcher,) = wait_until(lambda: children(daemon.process.pid))
    assert daemon.job(job)["progress"]["phase"] == "launching"
    if end == "kill":
        daemon.kill()
    else:
        daemon.post(f"/v1/jobs/{job['id']}/cancel")
    wait_until(lambda: launcher not in living())
