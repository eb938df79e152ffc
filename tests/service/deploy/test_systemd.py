"""The commands of the service's unit, run without systemd."""

import re
import shlex
import subprocess

from tests.service.daemon import PATIENCE, ROOT, wait_until

UNIT = (ROOT / "deploy/debian/tuckerd.service").read_text()


def test_reload_makes_the_daemon_read_its_tokens_again(start_daemon, tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text("write secret\n")
    daemon = start_daemon("--tokens", tokens)
    tokens.write_text("write renewed\n")
    # systemd expands $MAINPID only as a word of its own, but also puts it in the environment.
    command = shlex.split(re.search(r"^ExecReload=(.*)", UNIT, re.MULTILINE)[1])
    subprocess.run(command, env={"MAINPID": str(daemon.process.pid)}, check=True, timeout=PATIENCE)
    wait_until(lambda: daemon.events("tokens_read"))
    assert daemon.get("/v1/info", headers={"Authorization": "Bearer renewed"}).ok
    assert daemon.get("/v1/info", headers={"Authorization": "Bearer secret"}).status_code == 401
