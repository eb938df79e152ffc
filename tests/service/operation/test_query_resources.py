"""A query holds no more of the budget than it uses, and stops when its client goes."""

import http.client
import io
import json
import re

import numpy as np
import pytest

from tests.service.daemon import SANITIZED, Daemon, problem, wait_until
from tests.service.samples import noise

SHAPE = (40000, 3000, 50)
ENTRIES = 700000


def gauge(daemon, name):
    return int(re.search(rf"^tuckerd_{name} (\d+)", daemon.get("/metrics").text, re.MULTILINE)[1])


def bytes_in_use(daemon):
    return gauge(daemon, "memory_reserved_bytes") - gauge(daemon, "memory_cached_bytes")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A database with the jobs @sparse, @unknown, @dense and @wide."""
    folder = tmp_path_factory.mktemp("queries")
    rng = np.random.default_rng(1)
    file = io.BytesIO()
    coords = np.array([rng.integers(0, size, ENTRIES) for size in SHAPE])
    np.savez(file, coords=coords, data=rng.random(ENTRIES), shape=SHAPE)
    with Daemon(folder) as daemon:
        sparse = daemon.upload(file.getvalue(), name="sparse")
        dense = daemon.upload(rng.random((160, 160, 160)), name="dense")
        quick = {"max_iterations": 1}
        daemon.decompose(sparse, name="sparse", ranks=8, **quick)
        daemon.decompose(
            sparse, name="unknown", ranks=2, missing="unknown", regularization=1, **quick
        )
        daemon.decompose(dense, name="dense", ranks=80, **quick)
        daemon.decompose(sparse, name="wide", ranks=[60, 8, 8], **quick)
    return folder


QUERIES = [
    ("GET", "@sparse/residuals?mode=0", None),
    ("POST", "@sparse/project", {"tensor_id": "@sparse"}),
    ("POST", "@sparse/project", {"tensor_id": "@sparse", "mode": 0}),
    ("GET", "@unknown/residuals?mode=1", None),
    ("GET", "@dense/residuals?mode=1", None),
    ("GET", "@wide/similar?mode=0&index=7", None),
    ("GET", "@wide/components", None),
    ("POST", "@wide/reconstruct", {"indices": [[1, 2, 3]] * 100}),
]


@pytest.mark.skipif(SANITIZED, reason="a sanitizer's own memory would be measured too")
@pytest.mark.parametrize(("method", "path", "body"), QUERIES)
def test_the_budget_that_a_query_needs_is_close_to_its_growth(folder, method, path, body):
    def ask(daemon):
        return daemon.request(method, f"/v1/jobs/{path}", json=body)

    with Daemon(folder) as daemon:
        before = daemon.memory()
        assert ask(daemon).ok
        used = daemon.memory("VmHWM") - before
    with Daemon(folder, "--max-memory", int(1.5 * used)) as daemon:
        assert ask(daemon).ok
        wait_until(lambda: bytes_in_use(daemon) == 0)
    with Daemon(folder, "--max-memory", int(0.5 * used)) as daemon:
        assert "this query needs" in problem(ask(daemon), 422, "memory_limit")
        wait_until(lambda: bytes_in_use(daemon) == 0)


def begin(daemon, method, path, body=None):
    connection = http.client.HTTPConnection("127.0.0.1", daemon.port)
    connection.request(method, f"/v1/jobs/{path}", body and json.dumps(body))
    return connection


def logged_codes(daemon, ending, count):
    def find():
        codes = [x.get("code") for x in daemon.events("request") if x["path"].endswith(ending)]
        return codes if len(codes) >= count else None

    return wait_until(find)


def test_a_query_stops_when_its_client_goes(folder):
    """Two long queries hold the one thread and the first spare one. So a short query waits for its
    turn until its client is watched."""
    with Daemon(folder, "--threads", 1) as daemon:
        few = daemon.upload(noise(3000, 160), shape="160,160,160", missing="unknown")
        daemon.decompose(few, ranks=8, regularization=1, max_iterations=1, name="slow")
        long = [begin(daemon, "POST", "@slow/project", {"tensor_id": "@dense"}) for _ in range(2)]
        wait_until(lambda: gauge(daemon, "threads_in_use") == 2)
        begin(daemon, "GET", "@sparse/similar?mode=0&index=7").close()
        begin(daemon, "GET", "@sparse/components").close()
        begin(daemon, "POST", "@sparse/reconstruct", {"indices": [[1, 2, 3]]}).close()
        for route in ["similar", "components", "reconstruct"]:
            assert logged_codes(daemon, f"@sparse/{route}", 1) == ["client_left"]
        for connection in long:
            connection.close()
        assert logged_codes(daemon, "@slow/project", 2) == ["client_left"] * 2
        assert gauge(daemon, "threads_in_use") == bytes_in_use(daemon) == 0


def test_similar_keeps_a_sketch_only_where_the_cache_has_room_and_answers_the_same(folder):
    def ask(*flags):
        with Daemon(folder, *flags) as daemon:
            daemon.read("/v1/jobs/@wide/components")
            wait_until(lambda: bytes_in_use(daemon) == 0)
            model = gauge(daemon, "memory_cached_bytes")
            answers = [daemon.read("/v1/jobs/@wide/similar", mode=0, index=i) for i in range(5)]
            wait_until(lambda: bytes_in_use(daemon) == 0)
            return answers, model, gauge(daemon, "memory_cached_bytes") - model

    screened, model, sketch = ask()
    assert 0 < sketch < model / 3
    # A quarter of the memory is the cache.
    assert ask("--max-memory", 4 * model + sketch) == (screened, model, 0)
    assert all(len(answer["items"]) == 10 for answer in screened)


@pytest.mark.parametrize("way", ["job", "cascade"])
def test_the_cache_lets_go_of_a_model_that_is_gone(tmp_path, way):
    with Daemon(tmp_path) as daemon:
        tensor = daemon.upload(noise(3000, 200))
        job = daemon.decompose(tensor, ranks=3)["id"]
        wait_until(lambda: bytes_in_use(daemon) == 0)
        entries = gauge(daemon, "memory_cached_bytes")
        daemon.read(f"/v1/jobs/{job}/similar", mode=0, index=0)
        assert gauge(daemon, "memory_reserved_bytes") > entries
        if way == "job":
            assert daemon.delete(f"/v1/jobs/{job}").status_code == 204
        if way == "cascade":
            assert daemon.delete(f"/v1/tensors/{tensor['id']}?cascade=true").status_code == 204
        left = 0 if way == "cascade" else entries
        wait_until(lambda: gauge(daemon, "memory_reserved_bytes") == left, "the cache to let go")
