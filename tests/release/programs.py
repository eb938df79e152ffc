"""Runs the programs that were written for a release. Each checks its own answers."""

import os
import subprocess
import sys

from tests.service.daemon import PATIENCE, environment


def run(command, scratch, **variables):
    done = subprocess.run(
        command,
        cwd=scratch,
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_python(release, package, daemon, scratch):
    """`package` is the folder or zip file to import tuckerd from."""
    command = [sys.executable, release / "programs/client.py"]
    printed = run(command, scratch, PYTHONPATH=str(package), TUCKERD_URL=daemon.url)
    assert printed.startswith(f"all is well with {package}")


def run_shell(release, build, daemon, scratch):
    command = ["bash", release / "programs/commands.sh"]
    printed = run(command, scratch, PATH=f"{build}:{os.environ['PATH']}", TUCKERD_URL=daemon.url)
    assert printed.endswith("all is well\n")


def run_c(release, headers, libraries, scratch):
    flags = ["-std=c11", "-Wall", "-Wextra", "-Werror", f"-I{headers}", f"-L{libraries}"]
    if sanitizers := os.environ.get("TUCKERD_SANITIZE"):
        flags.append(f"-fsanitize={sanitizers}")
    run(["cc", *flags, release / "programs/library.c", "-ltkrylov", "-lm"], scratch)
    assert run(["./a.out"], scratch, LD_LIBRARY_PATH=str(libraries)) == "all is well\n"
