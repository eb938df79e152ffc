"""The container's two scripts, run without a container."""

import os
import pwd
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.service.daemon import BUILD, PATIENCE, ROOT, Daemon, environment, wait_until

SCRIPTS = ROOT / "deploy/docker"


def make_certificate(folder):
    """The daemon's flags for it."""
    command = ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=tuckerd"]
    command += ["-keyout", folder / "key.pem", "-out", folder / "cert.pem"]
    subprocess.run(command, check=True, capture_output=True)
    return ["--tls-cert", folder / "cert.pem", f"--tls-key={folder}/key.pem"]


def health(*flags, **variables):
    """The check's exit code, where the container's first process has these flags."""
    with subprocess.Popen(["sh", "-c", "read line", "sh", *flags], stdin=subprocess.PIPE) as first:
        command = [SCRIPTS / "healthcheck", str(first.pid)]
        return subprocess.run(command, env=environment(**variables), timeout=PATIENCE).returncode


def test_the_health_check_follows_the_address_and_the_scheme(start_daemon, tmp_path):
    plain = start_daemon()
    secure = start_daemon(*make_certificate(tmp_path))
    plain_address = f"127.0.0.1:{plain.port}"
    secure_address = f"127.0.0.1:{secure.port}"
    assert health(TUCKERD_LISTEN=f"0.0.0.0:{plain.port}") == 0
    assert health("--listen", plain_address, TUCKERD_LISTEN=secure_address) == 0
    assert health(TUCKERD_LISTEN=secure_address, TUCKERD_TLS_CERT="cert.pem") == 0
    assert health(f"--listen={secure_address}", "--tls-cert", "cert.pem") == 0
    assert health(TUCKERD_LISTEN=secure_address) == 1


@pytest.fixture
def volume():
    """A folder of the user nobody, with the daemon in it. pytest's own are closed to others."""
    if os.geteuid() != 0:
        pytest.skip("changing to another user needs root")
    with tempfile.TemporaryDirectory() as name:
        shutil.copy(BUILD / "tuckerd", name)
        shutil.chown(name, "nobody")
        yield Path(name)


@pytest.mark.filterwarnings("ignore:Unverified HTTPS request")
def test_the_daemon_reads_root_s_secrets_and_does_not_stay_root(volume):
    tokens = volume / "tokens"
    tokens.touch(0o600)
    tokens.write_text("write secret\n")
    variables = {
        "PATH": f"{volume}:{os.environ['PATH']}",
        "RUN_AS": "nobody",
        "TMPDIR": str(volume),
        "TUCKERD_TOKENS": str(tokens),
    }
    flags = make_certificate(volume)
    with Daemon(volume, *flags, program=SCRIPTS / "entrypoint", env=variables) as daemon:
        daemon.session.verify = False
        assert daemon.get("/v1/info").status_code == 401
        assert daemon.get("/v1/info", headers={"Authorization": "Bearer secret"}).ok
        tokens.write_text("write renewed\n")
        command = [SCRIPTS / "entrypoint", "reload", str(daemon.process.pid)]
        subprocess.run(command, env=environment(**variables), check=True)
        wait_until(lambda: daemon.events("tokens_read"))
        assert daemon.get("/v1/info", headers={"Authorization": "Bearer renewed"}).ok
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    assert "Uid:" + f"\t{pwd.getpwnam('nobody').pw_uid}" * 4 in status
    assert "CapEff:\t0000000000000000" in status
    copies = list(volume.glob("tuckerd-secret.*"))
    assert len(copies) == 2  # the certificate is readable as it is
    assert {path.stat().st_mode & 0o777 for path in [tokens, *copies]} == {0o600}
    assert tokens.owner() == "root"
