"""The corners of HTTP that proxies, monitors and patient clients reach."""

import http.client
import json
import socket
import subprocess
import time

import pytest

from tests.service.daemon import PATIENCE
from tests.service.samples import DIAGONAL, noise, start_endless


def converse(daemon, *requests):
    """All the bytes that come back on one connection, which the last request closes."""
    heads = [f"{line} HTTP/1.1\r\nHost: localhost\r\n" for line in requests]
    text = "\r\n".join(heads) + "Connection: close\r\n\r\n"
    with socket.create_connection(("127.0.0.1", daemon.port), timeout=PATIENCE) as client:
        client.sendall(text.encode())
        return client.makefile("rb").read()


def test_head_of_a_long_reply_gives_its_length_and_keeps_the_connection(daemon):
    tensor = daemon.upload(noise(20000))
    job = daemon.decompose(tensor, ranks=2, max_iterations=1)
    for path in [f"/v1/tensors/{tensor['id']}/data", f"/v1/jobs/{job['id']}/result"]:
        head, _, rest = converse(daemon, f"HEAD {path}", "GET /healthz").partition(b"\r\n\r\n")
        assert b"Content-Length: %d" % len(daemon.get(path).content) in head.split(b"\r\n")
        assert rest.startswith(b"HTTP/1.1 200")


def test_head_of_an_event_stream_has_no_body(daemon):
    job = daemon.decompose(daemon.upload(DIAGONAL), ranks=1)
    reply = converse(daemon, f"HEAD /v1/jobs/{job['id']}/events", "GET /healthz")
    head, _, rest = reply.partition(b"\r\n\r\n")
    assert b"text/event-stream" in head and b"Connection: close" in head and rest == b""


def test_the_client_timeout_spares_those_who_wait_for_the_server(start_daemon):
    daemon = start_daemon("--client-timeout", 1, "--workers", 1, "--threads", 1)
    long = start_endless(daemon, daemon.upload(noise(5000, 300)))
    queued = daemon.submit(daemon.upload(DIAGONAL), ranks=1)
    waiting = http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=PATIENCE)
    waiting.request("GET", f"/v1/jobs/{queued['id']}?wait=60")
    events = daemon.get(f"/v1/jobs/{queued['id']}/events", stream=True)
    time.sleep(2.5)
    daemon.post(f"/v1/jobs/{long['id']}/cancel")
    assert "\n:\n" in events.text and '"state":"succeeded"' in events.text
    assert json.load(waiting.getresponse())["state"] == "succeeded"


@pytest.mark.parametrize(
    ("target", "status", "text"),
    [
        ("http://localhost:8420/healthz", 200, b'"ok"'),
        ("HTTPS://127.0.0.1/v1/tensors?limit=0", 422, b"limit"),
        ("http://localhost", 200, b"<html"),
        ("http://someone:secret@[::1]:80/healthz", 200, b'"ok"'),
        ("http://elsewhere.example/healthz", 403, b"foreign_host"),
    ],
)
def test_a_whole_url_is_read_as_its_host_and_path(daemon, target, status, text):
    reply = converse(daemon, f"GET {target}")
    assert reply.startswith(b"HTTP/1.1 %d" % status) and text in reply
    assert "secret" not in daemon.log()


def test_only_tls_1_2_and_later_are_spoken(start_daemon, tmp_path):
    certificate, key = tmp_path / "certificate", tmp_path / "key"
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*request, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    daemon = start_daemon("--tls-cert", certificate, "--tls-key", key)

    def connects(version):
        client = ["openssl", "s_client", "-connect", f"127.0.0.1:{daemon.port}", version]
        willing = ["-cipher", "DEFAULT:@SECLEVEL=0"]
        return subprocess.run(client + willing, input=b"", capture_output=True).returncode == 0

    versions = ["-tls1", "-tls1_1", "-tls1_2", "-tls1_3"]
    assert [connects(version) for version in versions] == [False, False, True, True]
