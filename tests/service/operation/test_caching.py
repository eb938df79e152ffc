"""Accept-Encoding and If-None-Match."""

import gzip

import numpy as np
import pytest

from tests.service.daemon import problem
from tests.service.samples import DIAGONAL

GZIP = {"Accept-Encoding": "gzip"}
PATHS = [
    *(f"/v1/tensors/@large/data?format={name}" for name in ("tns", "npy")),
    *(f"/v1/jobs/@large/{part}" for part in ("result", "result?format=npz", "core")),
    *(f"/v1/jobs/@large/factors/{part}" for part in ("0", "1", "0?format=csv", "0?limit=1")),
    *("/", "/dashboard/views/main.js", "/openapi.json"),
]


@pytest.fixture(scope="module", autouse=True)
def large(daemon):
    """Its exports take many turns of the compressor."""
    tensor = daemon.upload(np.random.default_rng(1).random((1000, 10, 10)), name="large")
    daemon.decompose(tensor, ranks=5, name="large")


@pytest.mark.parametrize("path", PATHS)
def test_a_reply_is_compressed_on_request_and_not_sent_twice(daemon, path):
    plain = daemon.get(path)
    assert "Content-Encoding" not in plain.headers and plain.headers["Vary"] == "Accept-Encoding"
    packed = daemon.get(path, headers=GZIP, stream=True)
    sent = packed.raw.read()
    assert packed.headers["Content-Encoding"] == "gzip" and gzip.decompress(sent) == plain.content
    if len(plain.content) > 10000 and "np" not in path:
        assert len(sent) < 0.6 * len(plain.content)
    head = daemon.request("HEAD", path, headers=GZIP).headers
    assert (head["Content-Encoding"], int(head["Content-Length"])) == ("gzip", len(sent))
    tag = plain.headers["ETag"]
    assert tag == packed.headers["ETag"] == head["ETag"]
    for method, held in ("GET", tag), ("HEAD", tag), ("GET", f'"x", {tag[2:]}'), ("GET", "*"):
        same = daemon.request(method, path, headers={"If-None-Match": held, **GZIP})
        assert (same.status_code, same.content, same.headers["ETag"]) == (304, b"", tag)
        assert same.headers["Vary"] == "Accept-Encoding" and "Content-Encoding" not in same.headers
    assert daemon.get(path, headers={"If-None-Match": '"x"'}).content == plain.content


def test_different_replies_have_different_tags(daemon):
    assert len({daemon.request("HEAD", path).headers["ETag"] for path in PATHS}) == len(PATHS)


@pytest.mark.parametrize(
    ("accepted", "compressed"),
    [
        *((text, True) for text in ("br, GZIP ; q=0.1", "*", "gzip;q=1, *;q=0", "identity, gzip")),
        *((text, False) for text in ("gzip;q=0", "*, gzip; q=0.000", "*;q=0", "br", "gzipped", "")),
        ("gzip;q=0.5, identity", False),
    ],
)
def test_the_clients_preference_decides(daemon, accepted, compressed):
    headers = daemon.get("/", headers={"Accept-Encoding": accepted}).headers
    assert ("Content-Encoding" in headers) == compressed


def test_a_tag_follows_a_name_and_does_not_outlast_the_data(daemon):
    tensor = daemon.upload(DIAGONAL)
    daemon.decompose(tensor, ranks=1, name="daily")
    held = {"If-None-Match": daemon.get("/v1/jobs/@daily/result").headers["ETag"]}
    assert daemon.get("/v1/jobs/@daily/result", headers=held).status_code == 304
    daemon.decompose(tensor, ranks=2, name="daily")
    fresh = daemon.get("/v1/jobs/@daily/result", headers=held)
    assert fresh.json()["ranks"] == [2, 2, 2] and "no-cache" in fresh.headers["Cache-Control"]
    assert "ETag" not in daemon.get("/v1/jobs/@daily").headers
    problem(daemon.get("/v1/jobs/@daily/factors/9", headers={"If-None-Match": "*"}), 404)
    daemon.delete(f"/v1/tensors/{tensor['id']}?cascade=true")
    gone = daemon.get("/v1/jobs/@daily/result", headers={"If-None-Match": "*", **GZIP})
    assert problem(gone, 404) and "ETag" not in gone.headers
