"""One job or client cannot take the service from the others."""

import socket
import threading

import numpy as np

from tests.service.daemon import PATIENCE, npy, problem, wait_until
from tests.service.samples import DIAGONAL, ENDLESS, noise, start_endless


def connect(daemon, text):
    client = socket.create_connection(("127.0.0.1", daemon.port), timeout=PATIENCE)
    client.sendall(text.encode())
    return client


def upload_head(length):
    return f"POST /v1/tensors HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"


def test_what_can_never_fit_is_refused_with_its_estimate(start_daemon):
    daemon = start_daemon("--max-memory", "100M", "--threads", 1)
    detail = problem(daemon.try_submit(daemon.upload(noise()), ranks=300), 422, "memory_limit")
    assert "needs about" in detail and "lower the ranks" in detail
    assert "--max-memory" in problem(daemon.try_upload(np.ones((4000, 4000), "i1")), 413)


def reserved(daemon):
    lines = daemon.get("/metrics").text.splitlines()
    return next(
        int(line.split()[1]) for line in lines if line.startswith("tuckerd_memory_reserved")
    )


def test_what_does_not_fit_yet_waits(start_daemon):
    probe = start_daemon("--threads", 1)
    start_endless(probe, probe.upload(noise()))
    daemon = start_daemon("--threads", 1, "--max-memory", reserved(probe) * 3 // 2)
    probe.stop()
    tensor = daemon.upload(noise())
    first, second = start_endless(daemon, tensor), daemon.submit(tensor, **ENDLESS)
    assert daemon.read(f"/v1/jobs/{second['id']}", wait=0.5)["state"] == "queued"
    daemon.post(f"/v1/jobs/{first['id']}/cancel")
    wait_until(lambda: daemon.job(second)["state"] == "running")


def test_a_long_job_does_not_block_a_short_one(start_daemon):
    daemon = start_daemon("--workers", 2)
    long = start_endless(daemon, daemon.upload(noise()))
    daemon.decompose(daemon.upload(DIAGONAL), ranks=1)
    assert daemon.job(long)["state"] == "running"


def test_a_timeout_and_a_delete_free_the_worker(start_daemon):
    daemon = start_daemon("--workers", 1)
    tensor = daemon.upload(noise())
    assert (
        daemon.wait(daemon.submit(tensor, timeout_seconds=0.2, **ENDLESS))["error"]["code"]
        == "timeout"
    )
    daemon.delete(f"/v1/jobs/{start_endless(daemon, tensor)['id']}")
    start_endless(daemon, tensor)
    daemon.delete(f"/v1/tensors/{tensor['id']}?cascade=true")
    daemon.decompose(daemon.upload(DIAGONAL), ranks=1)


def test_an_upload_in_progress_blocks_nothing(daemon):
    body = npy(np.ones((1000, 1000)))
    with connect(daemon, upload_head(len(body))) as client:
        client.sendall(body[:-8])
        daemon.decompose(daemon.upload(DIAGONAL), ranks=1)
        client.sendall(body[-8:])
        assert client.recv(12) == b"HTTP/1.1 201"


def test_the_queue_and_the_waiting_are_bounded(start_daemon):
    daemon = start_daemon("--workers", 1, "--max-queued", 1, "--max-waiting", 1)
    tensor = daemon.upload(noise())
    path = f"/v1/jobs/{start_endless(daemon, tensor)['id']}"
    daemon.submit(tensor, ranks=1)
    with daemon.get(path + "/events", stream=True):
        for refused in daemon.try_submit(tensor, ranks=1), daemon.get(path + "?wait=5"):
            assert problem(refused, 429) and refused.headers["Retry-After"] == "1"
        assert daemon.read(path)["state"] == "running"
    wait_until(lambda: daemon.get(path + "?wait=0.01").ok, "the place to be given back")


def test_stalled_clients_are_dropped_and_waiting_ones_are_not(start_daemon):
    daemon = start_daemon("--client-timeout", 1)
    job = start_endless(daemon, daemon.upload(noise()))
    with connect(daemon, "GET /hea") as silent, connect(daemon, upload_head(100) + "1 1") as halted:
        assert daemon.read(f"/v1/jobs/{job['id']}", wait=2.5)["state"] == "running"
        assert silent.recv(1) == halted.recv(1) == b""
    daemon.session.close()
    assert len(daemon.read("/v1/tensors")["items"]) == 1


def test_a_stop_answers_those_who_wait(start_daemon):
    daemon = start_daemon()
    path = f"/v1/jobs/{start_endless(daemon, daemon.upload(noise()))['id']}"
    with connect(daemon, f"GET {path}?wait=300 HTTP/1.1\r\nHost: localhost\r\n\r\n") as waiter:
        assert daemon.read(path, wait=0.5)["state"] == "running"
        daemon.stop()
        assert waiter.recv(12) == b"HTTP/1.1 200"


def test_an_idempotency_key_gives_one_job_across_restarts(start_daemon):
    daemon = start_daemon()
    tensor = daemon.upload(DIAGONAL)
    ids = []

    def submit(**fields):
        return daemon.post(
            "/v1/jobs", json=fields | {"tensor_id": tensor["id"]}, headers={"Idempotency-Key": "k"}
        )

    racers = [
        threading.Thread(target=lambda: ids.append(submit(ranks=1, seed=2).json()["id"]))
        for _ in range(6)
    ]
    for racer in racers:
        racer.start()
    for racer in racers:
        racer.join()
    daemon.restart()
    assert ids == [submit(seed=2, ranks=1).json()["id"]] * 6
    problem(submit(ranks=2), 422, "idempotency_key_reused")
    assert len(daemon.read("/v1/jobs")["items"]) == 1
