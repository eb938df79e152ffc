"""A database of format 1 becomes one of the current format with nothing lost or left behind."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import pytest

from tests.service.daemon import ROOT, Daemon, problem, run_tuckerd
from tests.service.test_durability import FIRST_FORMAT, sql

RECORDED = ROOT / "tests/release/1.0.0/session.zip"
SCHEMA = "SELECT type, name, sql FROM sqlite_schema ORDER BY name"
TABLES = ["bundles", "chunks", "tensors", "jobs", "results"]


def rows(path, table):
    with closing(sqlite3.connect(path)) as db:
        db.row_factory = sqlite3.Row
        return [dict(row) for row in db.execute(f"SELECT * FROM {table} ORDER BY rowid")]


@pytest.fixture(params=["fixture", "recording"])
def old(request, tmp_path):
    """A copy of format 1, to migrate."""
    if request.param == "fixture":
        return shutil.copy(FIRST_FORMAT, tmp_path / "old.db")
    with zipfile.ZipFile(RECORDED) as archive:
        archive.extract("session.db", tmp_path)
    return tmp_path / "session.db"


def migrate(path):
    Daemon(path.parent, db=path).stop()


def test_the_schema_is_that_of_a_new_database(old, tmp_path):
    assert sql(old, "PRAGMA user_version") == [(1,)]
    new = tmp_path / "brand-new.db"
    for path in old, new:
        migrate(path)
        assert sql(path, "PRAGMA user_version") == [(2,)]
    assert sql(old, SCHEMA) == sql(new, SCHEMA)


def test_every_stored_value_is_kept(old):
    sql(old, "DELETE FROM jobs WHERE state IN ('queued', 'running')")  # those would run
    before = {table: rows(old, table) for table in TABLES}
    migrate(old)
    for table in TABLES:
        assert before[table]
        for earlier, later in zip(before[table], rows(old, table), strict=True):
            if table == "tensors":
                described = json.loads(earlier.pop("description"))
                assert described.items() < json.loads(later["description"]).items()
                assert (later["name"], later["outdated"]) == (described["name"], 0)
            if table in ("tensors", "jobs"):
                assert (later["space"], later["expires_at"]) == ("", None)
            assert earlier.items() <= later.items()


def test_the_rows_get_checksums_and_a_second_start_changes_none(old):
    assert "is sound: format 1" in run_tuckerd("--db", old, "--check").stdout
    sql(old, "DELETE FROM jobs WHERE state IN ('queued', 'running')")
    migrate(old)
    once = [rows(old, table) for table in TABLES]
    migrate(old)
    assert [rows(old, table) for table in TABLES] == once
    assert "is sound: format 2" in run_tuckerd("--db", old, "--check").stdout
    sql(old, "UPDATE results SET residual = residual + 1")
    found = run_tuckerd("--db", old, "--check").stdout
    assert found.count("its result fails its checksum") == len(rows(old, "results"))


def test_a_backup_of_format_1_stays_format_1_and_migrates_too(old, tmp_path):
    copy = tmp_path / "copy"
    assert run_tuckerd("--db", old, "--backup", copy).returncode == 0
    assert sql(old, "PRAGMA user_version") == sql(copy, "PRAGMA user_version") == [(1,)]
    migrate(copy)
    assert "is sound: format 2" in run_tuckerd("--db", copy, "--check").stdout


def test_a_broken_row_of_format_1_does_not_stop_the_rest(tmp_path):
    path = shutil.copy(FIRST_FORMAT, tmp_path / "tuckerd.db")
    sql(path, "UPDATE tensors SET description = '{' WHERE sequence = 1")
    sql(path, "UPDATE jobs SET request = '{' WHERE sequence = 2")
    tensor, job = rows(path, "tensors")[0]["id"], rows(path, "jobs")[1]["id"]
    with Daemon(tmp_path) as daemon:
        tensors, jobs = daemon.read("/v1/tensors"), daemon.read("/v1/jobs")
        assert (len(tensors["items"]), tensors["damaged"]) == (3, [tensor])
        assert (len(jobs["items"]), jobs["damaged"]) == (4, [job])
        problem(daemon.get(f"/v1/tensors/{tensor}"), 500, "damaged_data")
        assert daemon.delete(f"/v1/tensors/{tensor}?cascade=true").status_code == 204
