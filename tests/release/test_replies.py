"""A release's databases open whole, and its replies keep every field and value."""

import shutil
import zipfile

import pytest

from tests.release.compare import differences, reply_differences
from tests.release.exchanges import ID, load, send, with_ids
from tests.service.daemon import ROOT, Daemon


def replay(daemon, recording):
    """What differs, for all the exchanges of a recording."""
    ids = {}
    found = []
    for exchange in load(recording):
        request = with_ids(exchange["request"], ids)
        reply = send(daemon, request)
        old_body, new_body = exchange["reply"]["body"], reply["body"]
        makes_one = request["method"] == "POST" and "id" in old_body and "id" in new_body
        if makes_one and ID.fullmatch(old_body["id"]):
            ids.setdefault(old_body["id"], new_body["id"])
        expected = with_ids(exchange["reply"], ids)
        for difference in reply_differences(expected, reply, exchange["rule"]):
            found.append(f"{request['method']} {request['path']}: {difference}")
    return found


def test_the_same_requests_get_the_same_replies(release, tmp_path):
    with Daemon(tmp_path) as daemon:
        found = replay(daemon, release / "replies.json")
    assert not found, "\n".join(found)


def test_the_databases_open_whole(release, tmp_path):
    with zipfile.ZipFile(release / "session.zip") as archive:
        archive.extractall(tmp_path)
    shutil.copytree(ROOT / "tests/service/fixtures", tmp_path, dirs_exist_ok=True)
    recordings = list(release.glob("*.db.json"))
    assert len(recordings) >= 2
    for recording in recordings:
        with Daemon(tmp_path, db=tmp_path / recording.stem) as daemon:
            found = replay(daemon, recording)
            daemon.restart()  # the first start may have migrated the file
            found += replay(daemon, recording)
        assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("rule", "old", "new", "kept"),
    [
        ("stored", {"a": 1}, {"a": 1, "b": 2}, True),
        ("stored", {"a": None}, {}, False),
        ("stored", {"a": 1}, {"a": True}, False),
        ("stored", [0.5], [0.5 + 1e-13], True),
        ("stored", [0.5], [0.500001], False),
        ("stored", {"labels": ["a", "b"]}, {"labels": ["a"]}, False),
        ("stored", {"warnings": ["a"]}, {"warnings": ["b"]}, False),
        ("same", {"warnings": ["a"]}, {"warnings": ["b", "c"]}, True),
        ("same", {"warnings": ["a"]}, {"warnings": []}, False),
        ("same", {"created_at": "2024-01-01T09:30:00.000Z"}, {"created_at": "today"}, False),
        ("same", {"stats": {"iterations": 3}}, {"stats": {"iterations": 2}}, True),
        ("same", {"stats": {"iterations": 3}}, {"stats": {}}, False),
        ("same", {"core": [1.0]}, {"core": [-1.0]}, False),
        ("as_good", {"core": [1.0]}, {"core": [-1.0]}, True),
        ("as_good", {"core": [1.0]}, {"core": [1.0, 2.0]}, False),
        ("as_good", {"relative_error": 0.5}, {"relative_error": 0.4}, True),
        ("as_good", {"relative_error": 0.5}, {"relative_error": 0.51}, False),
        ("as_good", {"tensor": 5.0}, {"tensor": 4.0}, False),
    ],
)
def test_what_counts_as_a_difference(rule, old, new, kept):
    assert (list(differences(old, new, rule)) == []) == kept
