"""Programs written for a release run unchanged."""

from tests.release import programs
from tests.service.daemon import BUILD, ROOT, Daemon


def test_a_python_program(release, tmp_path):
    with Daemon(tmp_path) as daemon:
        programs.run_python(release, ROOT / "clients/python", daemon, tmp_path)


def test_the_released_python_package_against_this_daemon(release, tmp_path):
    with Daemon(tmp_path) as daemon:
        programs.run_python(release, release / "python.zip", daemon, tmp_path)


def test_a_shell_script(release, tmp_path):
    with Daemon(tmp_path) as daemon:
        programs.run_shell(release, BUILD, daemon, tmp_path)


def test_a_c_program(release, tmp_path):
    programs.run_c(release, ROOT / "core", BUILD, tmp_path)
