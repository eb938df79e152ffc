"""The README's first commands."""

import subprocess

import pytest

from tests.service.daemon import ROOT


@pytest.mark.parametrize("target", ["demo", "run"])
def test_the_first_commands_build_tuckerctl(target, tmp_path):
    command = ["make", "--dry-run", target, f"BUILD={tmp_path}"]
    assert f"-o {tmp_path}/tuckerctl" in subprocess.check_output(command, cwd=ROOT, text=True)
