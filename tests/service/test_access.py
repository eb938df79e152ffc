"""Nobody gets in uninvited."""

import subprocess

import pytest

from tests.service.daemon import problem, run_tuckerd
from tests.service.samples import DIAGONAL

BOARD = "https://board.example"


@pytest.fixture
def tokens(tmp_path):
    (tmp_path / "tokens").write_text("# two roles\nread reader-secret\r\nwrite writer-secret\n")
    return tmp_path / "tokens"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_tokens_give_roles_and_are_never_logged(start_daemon, tokens):
    daemon = start_daemon("--tokens", tokens)
    for headers in {}, bearer("reader"), bearer("reader-secret2"), bearer(""), bearer("x" * 999):
        refused = daemon.get("/v1/tensors", headers=headers)
        assert problem(refused, 401) and refused.headers["WWW-Authenticate"] == "Bearer"
    problem(
        daemon.post("/v1/tensors", data=DIAGONAL * 200000, headers=bearer("reader-secret")), 403
    )
    daemon.session.headers.update(bearer("writer-secret"))
    job = daemon.decompose(daemon.upload(DIAGONAL), ranks=1)
    daemon.session.headers.update(bearer("reader-secret"))
    assert daemon.post(f"/v1/jobs/{job['id']}/reconstruct", json={"indices": [[0, 0, 0]]}).ok
    problem(daemon.delete(f"/v1/jobs/{job['id']}"), 403)
    daemon.get("/v1/info?token=writer-secret")
    assert daemon.get("/healthz", headers=bearer("none")).ok
    daemon.stop()
    assert "secret" not in daemon.log()


def test_a_bad_tokens_file_is_refused_without_quoting_it(tmp_path):
    (tmp_path / "tokens").write_text("write a\nmy-secret\n")
    refused = run_tuckerd("--db", tmp_path / "db", "--tokens", tmp_path / "tokens")
    assert (
        refused.returncode == 1 and "line 2" in refused.stderr and "my-secret" not in refused.stderr
    )


def test_it_will_not_listen_beyond_loopback_unasked(tmp_path):
    refused = run_tuckerd("--db", tmp_path / "db", "--listen", "0.0.0.0:0")
    assert refused.returncode == 1 and "--allow-anonymous" in refused.stderr
    assert not (tmp_path / "db").exists()


def test_a_page_elsewhere_cannot_drive_it(start_daemon):
    daemon = start_daemon("--allowed-host", "tucker.example")
    problem(
        daemon.get("/v1/tensors", headers={"Host": "localhost.evil.example"}), 403, "foreign_host"
    )
    for origin in BOARD, "null", "http://127.0.0.1:1":
        problem(
            daemon.post("/v1/tensors", data=DIAGONAL, headers={"Origin": origin}),
            403,
            "foreign_origin",
        )
    for headers in {"Origin": daemon.url}, {"Host": "tucker.example:80"}, {"Host": "[::1]:80"}:
        assert daemon.get("/v1/tensors", headers=headers).json()["items"] == []


def test_named_dashboards_are_admitted(start_daemon, tokens):
    daemon = start_daemon("--tokens", tokens, "--cors-origin", f"https://other.example,{BOARD}")

    def preflight(origin):
        return daemon.request(
            "OPTIONS",
            "/v1/jobs",
            headers={"Origin": origin, "Access-Control-Request-Method": "POST"},
        )

    allowed = preflight(BOARD)
    assert (
        allowed.status_code == 204
        and "Authorization" in allowed.headers["Access-Control-Allow-Headers"]
    )
    for reply in allowed, daemon.get("/v1/jobs", headers={"Origin": BOARD}):
        assert reply.headers["Access-Control-Allow-Origin"] == BOARD
    assert "Access-Control-Allow-Origin" not in preflight(BOARD + ".evil.example").headers


def test_https(start_daemon, tmp_path):
    certificate, key = tmp_path / "certificate", tmp_path / "key"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [*request.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True
    )
    daemon = start_daemon("--tls-cert", certificate, "--tls-key", key)
    daemon.session.verify = str(certificate)
    assert daemon.url.startswith("https://") and daemon.decompose(daemon.upload(DIAGONAL), ranks=1)


def test_the_database_is_private(start_daemon):
    daemon = start_daemon(umask=0)
    daemon.upload(DIAGONAL)
    assert {path.stat().st_mode & 0o777 for path in daemon.folder.glob("tuckerd.db*")} == {0o600}
