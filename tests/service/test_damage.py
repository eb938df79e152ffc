"""Damage is named, stays with its item, and never gives a wrong answer."""

import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from tuckerd import Client

from tests.service.cli.test_cli import ctl
from tests.service.daemon import Daemon, problem, run_tuckerd, wait_until
from tests.service.samples import noise, start_endless
from tests.service.test_durability import FIRST_FORMAT, sql

DAMAGED = 3
TABLE = "shop,item,sold\na,x,1\nb,y,2\nb,x,4\n"


def check(path):
    return run_tuckerd("--db", path, "--check")


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """Two tensors with a result each. The first of every table's rows is the one to damage."""
    with Daemon(tmp_path_factory.mktemp("stock")) as daemon:
        tensor, other = daemon.upload(TABLE), daemon.upload(np.arange(24.0).reshape(2, 3, 4))
        job, other_job = daemon.decompose(tensor, ranks=1), daemon.decompose(other, ranks=2)
        other_result = daemon.result(other_job)
    return SimpleNamespace(
        db=daemon.db,
        tensor=tensor,
        job=job,
        other=other,
        other_job=other_job,
        other_result=other_result,
    )


@pytest.fixture
def db(stock, tmp_path):
    return shutil.copy(stock.db, tmp_path / "tuckerd.db")


def assert_the_rest_is_whole(daemon, stock):
    assert stock.other in daemon.read("/v1/tensors")["items"]
    assert stock.other_job in daemon.read("/v1/jobs")["items"]
    assert np.array_equal(daemon.cells(stock.other).ravel(), np.arange(24.0))
    assert daemon.result(stock.other_job) == stock.other_result


def delete_and_expect_a_sound_file(daemon, stock, path):
    assert daemon.delete(path).status_code == 204
    owners = "SELECT bundle FROM tensors UNION SELECT bundle FROM results"
    strays = f"SELECT id FROM bundles WHERE id NOT IN ({owners})"
    wait_until(lambda: not sql(daemon.db, strays), "the sweep")
    daemon.restart()
    assert_the_rest_is_whole(daemon, stock)
    assert check(daemon.db).returncode == 0, check(daemon.db).stdout


def every_column(path):
    query = """SELECT t.name, c.name, c.type FROM sqlite_schema t, pragma_table_info(t.name) c
               WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite_%'"""
    # A chunk's id only joins it to its index.
    return [column for column in sql(path, query) if column[:2] != ("chunks", "id")]


@pytest.mark.parametrize(
    "data", ["zeroblob(length(data))", "substr(data, 5)", "zeroblob(length(data) + 4)", "x''"]
)
def test_a_packed_chunk_is_small_and_its_damage_is_found(start_daemon, data):
    daemon = start_daemon()
    tensor = daemon.upload(
        "".join(f"{k // 50 + 1} {k % 50 + 1} {k % 90}.25\n" for k in range(5120))
    )
    daemon.stop()
    assert sql(daemon.db, "SELECT sum(length(data)) FROM chunks")[0][0] < 5120 * 4
    sql(daemon.db, f"UPDATE chunks SET data = {data} WHERE array = 'values'")
    assert f"tensor {tensor['id']}: chunk 0 " in check(daemon.db).stdout
    daemon.start()
    problem(daemon.get(f"/v1/tensors/{tensor['id']}/data"), 500, "damaged_data")
    problem(daemon.post(f"/v1/tensors/{tensor['id']}/append", data="1 1 1\n"), 500, "damaged_data")


def test_clients_name_what_a_list_leaves_out(start_daemon, stock, db):
    sql(db, "UPDATE tensors SET shape = '2,3' WHERE sequence = 1")
    sql(db, "UPDATE jobs SET request = '{' WHERE sequence = 1")
    daemon = start_daemon(folder=db.parent)
    kinds = [("tensors", stock.tensor, stock.other), ("jobs", stock.job, stock.other_job)]
    for kind, damaged, sound in kinds:
        notice = f"Damaged in the database, and left out of this list: {damaged['id']}"
        printed = ctl(daemon, kind, "list").stdout
        assert notice in printed and sound["id"] in printed
        with Client(daemon.url) as client, pytest.warns(UserWarning, match=notice) as caught:
            assert list(getattr(client, kind)()) == [sound]
        assert caught[0].filename == __file__


def test_a_change_to_any_column_of_any_table_is_found(stock, db):
    columns = every_column(db)
    assert len(columns) > 60
    for table, column, kind in columns:
        shutil.copy(stock.db, db)
        changed = {
            "INTEGER": f"coalesce({column}, 0) + 1000",
            "REAL": f"coalesce({column}, 0) * 2 + 1e-300",
            "TEXT": f"coalesce({column}, '') || ' '",
            "BLOB": f"zeroblob(length({column}))",
        }[kind]
        first = f"(SELECT min(rowid) FROM {table})"
        sql(db, f"UPDATE {table} SET {column} = {changed} WHERE rowid = {first}")
        assert check(db).returncode == DAMAGED, (table, column)
        for suffix in "-wal", "-shm":
            db.with_name(db.name + suffix).unlink(missing_ok=True)


@pytest.mark.parametrize(
    "change",
    [
        "shape = '2,3'",
        "description = CAST(x'ff7b' AS TEXT)",
        "bundle = 2",
        "bundle = -7",
        "expires_at = 1",
    ],
)
def test_a_damaged_tensor_fails_alone_and_can_be_deleted(start_daemon, stock, db, change):
    sql(db, f"UPDATE tensors SET {change} WHERE sequence = 1")
    assert f"tensor {stock.tensor['id']}: its row fails its checksum" in check(db).stdout
    daemon = start_daemon(folder=db.parent)
    path = f"/v1/tensors/{stock.tensor['id']}"
    for response in (
        daemon.get(path),
        daemon.get(f"{path}/data"),
        daemon.get(f"/v1/jobs/{stock.job['id']}/result"),
        daemon.try_submit(stock.tensor, ranks=1),
    ):
        assert stock.tensor["id"] in problem(response, 500, "damaged_data")
    page = daemon.read("/v1/tensors")
    assert page == {"items": [stock.other], "next": None, "damaged": [stock.tensor["id"]]}
    assert_the_rest_is_whole(daemon, stock)
    delete_and_expect_a_sound_file(daemon, stock, f"{path}?cascade=true")
    assert "damaged" not in daemon.read("/v1/tensors")


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE jobs SET request = '{' WHERE sequence = 1",
        "UPDATE jobs SET state = 'queued' WHERE sequence = 1",
        "UPDATE jobs SET state = 'running' WHERE sequence = 1",  # the start updates this row
        "UPDATE jobs SET expires_at = 1 WHERE sequence = 1",
        "UPDATE results SET relative_error = 0 WHERE job = 1",
        "UPDATE results SET bundle = 2 WHERE job = 1",
        "DELETE FROM results WHERE job = 1",
    ],
)
def test_a_damaged_job_fails_alone_and_can_be_deleted(start_daemon, stock, db, change):
    sql(db, change)
    assert f"job {stock.job['id']}: " in check(db).stdout
    daemon = start_daemon(folder=db.parent)
    path = f"/v1/jobs/{stock.job['id']}"
    for response in daemon.get(path), daemon.get(f"{path}/result"), daemon.post(f"{path}/cancel"):
        assert stock.job["id"] in problem(response, 500, "damaged_data")
    assert daemon.read("/v1/jobs")["damaged"] == [stock.job["id"]]
    daemon.decompose(stock.tensor, ranks=1)
    delete_and_expect_a_sound_file(daemon, stock, path)


def test_a_queued_job_on_a_damaged_tensor_fails_and_frees_the_queue(start_daemon):
    daemon = start_daemon()
    job = start_endless(daemon, daemon.upload(noise()))
    daemon.stop()
    sql(daemon.db, "UPDATE tensors SET count = count - 1")
    daemon.start()
    assert daemon.wait(job)["error"]["code"] == "damaged_data"
    daemon.decompose(daemon.upload(TABLE), ranks=1)


def test_a_bundle_that_turns_loose_is_not_swept_from_under_its_owner(start_daemon, stock, db):
    sql(db, "UPDATE bundles SET loose = 1")
    assert f"tensor {stock.other['id']}: " in check(db).stdout
    daemon = start_daemon(folder=db.parent)
    daemon.delete(f"/v1/tensors/{stock.tensor['id']}?cascade=true")
    wait_until(lambda: len(sql(db, "SELECT id FROM bundles")) == 2, "the sweep")
    daemon.restart()
    assert_the_rest_is_whole(daemon, stock)


def test_a_missing_chunk_is_an_error_before_the_download_starts(start_daemon, stock, db):
    sql(db, "DELETE FROM chunks WHERE bundle = 1 AND array = 'indices' AND mode = 1")
    assert f"tensor {stock.tensor['id']}: chunk 0 of" in check(db).stdout
    daemon = start_daemon(folder=db.parent)
    assert "is missing" in problem(daemon.get(f"/v1/tensors/{stock.tensor['id']}/data"), 500)


def test_a_row_that_differs_from_its_index_can_be_deleted(start_daemon, stock, db):
    name = stock.tensor["id"].encode()
    content = bytearray(db.read_bytes())
    page_size = sql(db, "PRAGMA page_size")[0][0]
    page = sql(db, "SELECT rootpage FROM sqlite_schema WHERE name = 'tensors'")[0][0]
    content[content.index(name, (page - 1) * page_size)] = ord("u")
    db.write_bytes(content)
    assert "missing from index" in check(db).stdout
    daemon = start_daemon(folder=db.parent)
    (damaged,) = daemon.read("/v1/tensors")["damaged"]
    assert daemon.delete(f"/v1/jobs/{stock.job['id']}").status_code == 204
    delete_and_expect_a_sound_file(daemon, stock, f"/v1/tensors/{damaged}")


def test_a_broken_page_stops_neither_other_items_nor_the_sweep(start_daemon):
    daemon = start_daemon()
    broken, sound = (daemon.upload(np.full((200, 200), value)) for value in (1.25, 2.5))
    daemon.stop()
    content = bytearray(daemon.db.read_bytes())
    page_size = sql(daemon.db, "PRAGMA page_size")[0][0]
    pattern = np.full(page_size // 8 - 2, 1.25).tobytes()
    page = content.index(pattern) // page_size
    # The link to the chunk's next page, and that page's link back in the pointer map.
    content[page * page_size : page * page_size + 4] = b"\x7f" * 4
    content[page_size + 5 * (page - 1)] = 0
    daemon.db.write_bytes(content)
    assert f"tensor {broken['id']}: " in check(daemon.db).stdout
    daemon.start()
    problem(daemon.get(f"/v1/tensors/{broken['id']}/data"), 500, "damaged_data")
    assert (daemon.cells(sound) == 2.5).all()
    for tensor in broken, sound:
        assert daemon.delete(f"/v1/tensors/{tensor['id']}").status_code == 204
    wait_until(lambda: sql(daemon.db, "SELECT id FROM bundles") == [(1,)], "the sweep")


def test_the_check_passes_beside_a_daemon_that_adds_and_deletes(start_daemon):
    daemon = start_daemon()
    start_endless(daemon, daemon.upload(noise()))
    for _ in range(5):
        tensor = daemon.upload(np.ones((700, 700)))
        daemon.delete(f"/v1/tensors/{tensor['id']}")
        done = check(daemon.db)
        assert (done.returncode, done.stdout) == (
            0,
            f"{daemon.db} is sound: format 2, 1 tensor, 1 job\n",
        )


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (None, "is sound: format 1, 4 tensors, 5 jobs"),
        ("UPDATE chunks SET checksum = 1 WHERE array = 'label_text'", "fails its checksum"),
        ("UPDATE tensors SET count = 2 WHERE sequence = 1", "has the wrong size"),
        ("UPDATE tensors SET description = '{' WHERE sequence = 1", "description is not JSON"),
        ("DELETE FROM chunks WHERE array = 'core'", '"core" of mode 0 is missing'),
    ],
)
def test_format_1_is_checked_and_left_as_it_is(tmp_path, change, finding):
    path = shutil.copy(FIRST_FORMAT, tmp_path / "old.db")
    if change:
        sql(path, change)
    before = path.read_bytes()
    done = check(path)
    assert done.returncode == (DAMAGED if change else 0) and finding in done.stdout
    assert path.read_bytes() == before


def test_a_file_cut_short_is_damaged(db):
    db.write_bytes(db.read_bytes()[:100000])
    done = check(db)
    assert done.returncode == DAMAGED and "restore a backup" in done.stdout


def test_what_cannot_be_checked_is_not_called_damaged(tmp_path):
    with closing(sqlite3.connect(tmp_path / "foreign")) as foreign:
        foreign.execute("CREATE TABLE mine (x)")
    for name, reason in ("absent", "No such file"), ("foreign", "not a tuckerd"):
        done = check(tmp_path / name)
        assert done.returncode == 1 and reason in done.stderr
    assert not (tmp_path / "absent").exists()
    assert run_tuckerd("--check", "--backup", tmp_path / "copy").returncode == 2
