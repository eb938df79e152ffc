"""Reports what status polls cost, idle and with every core computing."""

import re
import subprocess

from tests.service.daemon import Daemon
from tests.service.samples import DIAGONAL, noise, start_endless


def report(name, url):
    text = subprocess.check_output(["wrk", "-t1", "-c16", "-d5s", "--latency", url], text=True)
    assert "Non-2xx" not in text and "Socket errors" not in text, text
    rate, slow = (
        re.findall(pattern, text)[0] for pattern in (r"Requests/sec:\s+(\d+)", r"99%\s+(\S+)")
    )
    print(f"\n{name}: {rate} polls a second, p99 {slow}")


def test_polls_are_all_answered(tmp_path):
    daemon = Daemon(tmp_path)
    try:
        url = f"{daemon.url}/v1/jobs/{daemon.decompose(daemon.upload(DIAGONAL), ranks=1)['id']}"
        report("idle", url)
        job = start_endless(daemon, daemon.upload(noise(1000000)))
        report("computing", url)
        assert daemon.job(job)["state"] == "running"
    finally:
        daemon.stop()
