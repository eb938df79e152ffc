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
    """A database with the jobs @sparse, @unknown and @dense."""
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
    return folder


QUERIES = [
    ("GET", "@sparse/residuals?mode=0", None),
    ("POST", "@sparse/project", {"tensor_id": "@sparse"}),
    ("POST", "@sparse/project", {"tensor_id": "@sparse", "mode": 0}),
    ("GET", "@unknown/residuals?mode=1", None),
    ("GET", "@dense/residuals?mode=1", None),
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


def abandon(daemon, path, body):
    """What the daemon logs of a request whose client goes once the work has begun."""
    connection = http.client.HTTPConnection("127.0.0.1", daemon.port)
    connection.request("POST", path, json.dumps(body))
    wait_until(lambda: gauge(daemon, "threads_in_use") > 0)
    connection.close()
    return wait_until(lambda: [x for x in daemon.events("request") if x["path"] == path])[0]


def test_a_query_stops_when_its_client_goes(folder):
    """Left to run, each would take seconds."""
    with Daemon(folder) as daemon:
        entries = {"indices": [[1, 2, 3]] * 19000}
        assert abandon(daemon, "/v1/jobs/@dense/reconstruct", entries)["code"] == "client_left"
        few = daemon.upload(noise(3000, 160), shape="160,160,160", missing="unknown")
        daemon.decompose(few, ranks=8, regularization=1, max_iterations=1, name="slow")
        other = {"tensor_id": "@dense"}
        assert abandon(daemon, "/v1/jobs/@slow/project", other)["code"] == "client_left"
        assert gauge(daemon, "threads_in_use") == bytes_in_use(daemon) == 0
