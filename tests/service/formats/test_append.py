"""Appending gives the tensor that one upload of all the rows would."""

import io
import json
import random
import resource
import select
import shutil
import socket
import time
from datetime import date, timedelta

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from tests.service.daemon import PATIENCE, ROOT, problem, run_tuckerd
from tests.service.formats.entries import RULES, merged, stored_entries

OF_ONE_UPLOAD = {"id", "created_at", "warnings"}
HEADER = ["a", "b", "at", "amount"]
LOG = {"modes": "a,b,at", "value": "amount"}


def try_append(daemon, tensor, content, **parameters):
    body = content.encode() if isinstance(content, str) else content
    return daemon.post(f"/v1/tensors/{tensor['id']}/append", data=body, params=parameters)


def append(daemon, tensor, content, **parameters):
    response = try_append(daemon, tensor, content, **parameters)
    assert response.status_code == 201, response.text
    return response.json()


def assert_same(daemon, appended, whole):
    """The tns export has the labels in order, and each value to its last digit."""
    assert daemon.export(appended, "tns") == daemon.export(whole, "tns")
    assert daemon.read(f"/v1/tensors/{appended['id']}") == appended
    for field in whole.keys() - OF_ONE_UPLOAD:
        assert appended[field] == whole[field], field


def assert_appends(daemon, write, parts, **parameters):
    tensor = daemon.upload(write(parts[0]), **parameters)
    for part in parts[1:]:
        tensor = append(daemon, tensor, write(part))
    rows = [row for part in parts for row in part]
    assert_same(daemon, tensor, daemon.upload(write(rows), **parameters))
    return tensor


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *rows])


def as_json_lines(rows):
    return "".join(json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in rows)


def as_parquet(rows):
    file = io.BytesIO()
    columns = {name: [row[n] for row in rows] for n, name in enumerate(HEADER)}
    pyarrow.parquet.write_table(pyarrow.table(columns), file)
    return file.getvalue()


def as_tns(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def shape_of(rows):
    return [max(row[mode] for row in rows) for mode in range(3)]


def as_mtx(rows):
    sizes = as_tns([[*shape_of(rows), len(rows)]])
    return "%%MatrixMarket tensor coordinate real general\n" + sizes + as_tns(rows)


def as_toolbox(rows):
    return f"sptensor\n3\n{as_tns([shape_of(rows)])}{len(rows)}\n{as_tns(rows)}"


def as_json(rows):
    indices = [[index - 1 for index in row[:3]] for row in rows]
    return json.dumps({"shape": shape_of(rows), "indices": indices, "values": [r[3] for r in rows]})


def as_npz(rows):
    file = io.BytesIO()
    coords = np.array([row[:3] for row in rows]).T - 1
    np.savez(file, coords=coords, data=[row[3] for row in rows], shape=shape_of(rows))
    return file.getvalue()


# ---- Seeded properties ----


def day(number):
    return str(date(2024, 1, 25) + timedelta(number))


# What a cell may be in part 0, 1 or 2. Later parts bring labels before, between and after.
CELLS = [
    lambda chance, part: f"é{chance.randrange(3 + 6 * part)}",
    lambda chance, part: str(chance.randrange(-4 * part, 12, 3 - part)),
    lambda chance, part: chance.choice(["2", "10", "9", "x", "100"][: 3 + part]),
    lambda chance, part: chance.choice(["2", "10", "0.5", "7.25"][: 2 + part]),
    lambda chance, part: chance.choice(["Q1 2024", "Q2 2023", "Q4 2023", "later"][: 2 + part]),
    lambda chance, part: day(chance.randrange(3)) + chance.choice(["", " 10:30"][: 1 + part]),
]
TIMES = ["at", "at:day", "at:week", "at:month", "at:weekday", "at:day,at:hour_of_day"]


def amount(chance):
    """Of sizes so far apart that the order of a sum shows in its digits."""
    return chance.choice([0.0, 0.1, -0.1, chance.uniform(-1, 1) * 10 ** chance.randrange(-6, 6)])


def random_log(chance):
    """Three parts of rows, and the parameters that read them."""
    a, b = chance.choices(CELLS, k=2)
    time = chance.choice(TIMES)
    clocks = [""] if time == "at" else ["T09:15:00", "T23:00:00"]

    def row(part):
        at = day(chance.randrange(2 * part, 4 + 5 * part)) + chance.choice(clocks)
        return [a(chance, part), b(chance, part), at, amount(chance)]

    parameters = LOG | {"modes": f"a,b,{time}", "missing": chance.choice(["zero", "unknown"])}
    if a is b:
        parameters["same"] = "a,b"
    return [[row(part) for _ in range(chance.randint(1, 90))] for part in range(3)], parameters


@pytest.mark.parametrize("write", [as_csv, as_json_lines, as_parquet])
@pytest.mark.parametrize("rule", RULES)
def test_tables(daemon, rule, write):
    chance = random.Random(f"{rule} {write.__name__}")
    for _ in range(6):
        parts, parameters = random_log(chance)
        assert_appends(daemon, write, parts, duplicates=rule, **parameters)


@pytest.mark.parametrize("write", [as_tns, as_mtx, as_toolbox, as_json, as_npz])
@pytest.mark.parametrize("rule", RULES)
def test_files_of_indices(daemon, rule, write):
    chance = random.Random(f"{rule} {write.__name__}")
    parts = [
        [[*(chance.randint(1, size) for size in sizes), amount(chance)] for _ in range(80)]
        for sizes in ([3, 5, 2], [6, 2, 2], [2, 2, 9])
    ]
    assert_appends(daemon, write, parts, duplicates=rule)


@pytest.mark.parametrize("rule", RULES)
def test_keep_is_an_upload_of_the_last_periods(daemon, rule):
    chance = random.Random(rule)
    for _ in range(8):
        parts, parameters = random_log(chance)
        parameters |= {"modes": "a,b,at:day", "duplicates": rule}
        days = chance.randint(1, 10)
        tensor, rows = daemon.upload(as_csv(parts[0]), **parameters), parts[0]
        for part in parts[1:]:
            keep = f"{chance.choice(['at', '2'])}:{days}"
            tensor = append(daemon, tensor, as_csv(part), keep=keep)
            newest = date.fromisoformat(max(row[2] for row in rows + part)[:10])
            rows = [row for row in rows + part if row[2] >= str(newest - timedelta(days - 1))]
            assert_same(daemon, tensor, daemon.upload(as_csv(rows), **parameters))


@pytest.mark.parametrize(("rule", "stray"), [("sum", "7"), ("mean", "7"), ("mean", "x")])
def test_more_entries_than_the_memory_holds(daemon, start_daemon, rule, stray):
    """The word reorders a mode of numbers, and so the entries."""
    chance = np.random.default_rng(3)
    count, added = 900_000, 20_000
    columns = [
        chance.integers(0, 3000, count).astype(str),
        chance.integers(0, 40, count),
        np.datetime64("2024-01-01") + chance.integers(0, 30, count),
        chance.normal(size=count),
    ]
    columns[0][-1] = stray

    def write(first, end):
        file = io.BytesIO()
        table = pyarrow.table([column[first:end] for column in columns], names=HEADER)
        pyarrow.parquet.write_table(table, file, row_group_size=100_000)
        return file.getvalue()

    small = start_daemon("--max-memory", "24M")
    earlier = small.upload(write(0, count - added), duplicates=rule, **LOG)
    appended = append(small, earlier, write(count - added, count))
    whole = daemon.upload(write(0, count), duplicates=rule, **LOG)
    assert (appended["norm"], appended["nnz"]) == (whole["norm"], whole["nnz"])
    expected = daemon.export(whole, "tns")
    assert small.export(appended, "tns") == expected
    earlier = daemon.upload(write(0, count - added), duplicates=rule, **LOG)
    with_room = append(daemon, earlier, write(count - added, count))
    assert daemon.export(with_room, "tns") == expected


# ---- What the whole settles otherwise than a part ----

ONE, OTHER = ["u", "v", day(0), 1.5], ["w", "v", day(1), 2.5]


@pytest.mark.parametrize(
    ("earlier", "later", "parameters"),
    [
        ([[2, 1, 1, 5], [10, 3, 1, 6]], [[4, 9, 1, 7]], {"index_base": 1}),
        ([[2, 1, 1, 5], [10, 3, 1, 6]], [["x", 9, 1, 7]], {"index_base": 1}),
        ([["x", 9, 1, 7]], [[2, 1, 1, 5], [10, 3, 1, 6]], {"index_base": 0}),
        ([[2, 1, 1, 5], [3, 3, 1, 6]], [[0, 1, 1, 7]], {"shape": "9,9,9"}),
        ([[4_000_000_000, 1, 1, 5]], [[7, 2, 1, 5]], {"index_base": 1}),
        ([["7.0", "v", "x", 1], ["7.5", "v", "x", 1]], [["7.0", "v", "x", 2]], {}),
        ([["u", "v", "31/01/2024", 1]], [["u", "v", "01/02/2024", 2]], {}),
        ([["u", 0.31, "x", 1]], [["u", 0.3, "x", 2], ["u", -0.05, "x", 2]], {"bucket": "b:0.1"}),
        ([ONE], [["v", "a", day(0), 1]], {"same": "a,b"}),
        ([ONE, ONE], [ONE, OTHER], {"value": "count"}),
        ([ONE], [OTHER], {"duplicates": "error"}),
        ([ONE], [], {}),
    ],
)
def test_cases_in_tables(daemon, earlier, later, parameters):
    assert_appends(daemon, as_csv, [earlier, later], **LOG | parameters)


def test_settings_that_were_guessed_hold_for_the_new_rows(daemon):
    tensor = assert_appends(daemon, as_csv, [[ONE, OTHER], [ONE, ["x", "y", day(9), 4.5]]])
    assert tensor["settings"]["value"] == "amount"
    assert any("1 duplicate was merged" in warning for warning in tensor["warnings"])


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ([[0, 0, 0, 1.5], [1, 2, 1, 2.5]], [[0, 2, 3, 1.5]]),
        ([[1, 1, 1, 1.5], [1, 2, 3, 2.5]], [[0, 0, 0, 1.5]]),
        ([[1, 1, 1, 1.5], [1, 2, 3, 2.5]], [[0, 2, 3, 1.5]]),
    ],
)
def test_the_index_base_is_that_of_all_the_lines(daemon, earlier, later):
    assert_appends(daemon, as_tns, [earlier, later])


def test_only_new_labels_are_warned_of(daemon):
    earlier = daemon.upload(as_csv([ONE, ["U", *ONE[1:]], OTHER]), **LOG)
    assert any('"U" and "u"' in warning for warning in earlier["warnings"])
    assert append(daemon, earlier, as_csv([["x", *ONE[1:]]]))["warnings"] == []
    (warning,) = append(daemon, earlier, as_csv([["W", *ONE[1:]]]))["warnings"]
    assert '"W" and "w"' in warning


def test_the_first_twin_among_many_labels_is_named(daemon):
    rows = [[f"u{number:05}", *ONE[1:]] for number in range(40_000)]
    later = [[label, *ONE[1:]] for label in ("U39000", "U00700", "U30000")]
    tensor = assert_appends(daemon, as_csv, [rows, later + rows[::3]], **LOG)
    assert any('"U00700" and "u00700"' in warning for warning in tensor["warnings"])


def test_the_new_rows_may_come_in_another_form(daemon):
    earlier = daemon.upload(as_csv([ONE]), **LOG)
    renamed = as_json_lines([OTHER]).replace('"a"', '"who"')
    tensor = append(daemon, earlier, renamed, modes="who,b,at")
    assert tensor["mode_names"] == ["a", "b", "at"]
    assert stored_entries(daemon, tensor) == merged([ONE, OTHER])


def test_keep_counts_periods_of_any_unit_and_numbers(daemon):
    rows = [["u", n, f"{day(n)}T{n + 1:02}:00", 1] for n in range(9)]
    earlier = daemon.upload(as_csv(rows[:8]), **LOG, bucket="at:hour")
    for keep, kept in ("day:3", 3), ("at:26", 2), ("at:25", 1), ("month:1", 2), ("b:4", 4):
        assert append(daemon, earlier, as_csv(rows[8:]), keep=keep)["shape"] == [1, kept, kept]


# ---- Filing and refusals ----


def test_the_name_the_space_and_the_lifetime_pass_on(start_daemon, tmp_path):
    (tmp_path / "tokens").write_text("write all\nwrite a north\n")
    daemon = start_daemon("--tokens", tmp_path / "tokens")
    daemon.session.headers["Authorization"] = "Bearer a"
    earlier = daemon.upload(as_csv([ONE]), name="sales", expires_in=900, **LOG)
    daemon.session.headers["Authorization"] = "Bearer all"
    later = append(daemon, {"id": "@sales"}, as_csv([OTHER]))
    daemon.session.headers["Authorization"] = "Bearer a"
    assert daemon.read("/v1/tensors/@sales") == later
    assert later["expires_at"] > earlier["expires_at"]
    assert daemon.read(f"/v1/tensors/{earlier['id']}") == earlier
    daemon.delete(f"/v1/tensors/{earlier['id']}")
    daemon.kill()
    daemon.start()
    daemon.session.headers["Authorization"] = "Bearer a"
    assert stored_entries(daemon, later) == merged([ONE, OTHER])


# Three batches, each of which takes over 2 MB, since such values cannot be packed.
NOISE = np.random.default_rng(4).random((700, 100, 10))
ONE_MORE = "701 1 1 2\n"


def upload_noise_and_empty_the_log(daemon):
    file = io.BytesIO()
    np.savez(file, coords=np.array(NOISE.nonzero()), data=NOISE.ravel(), shape=NOISE.shape)
    tensor = daemon.upload(file.getvalue())
    daemon.restart()
    return tensor


def assert_has_one_more(daemon, tensor):
    cells = daemon.cells(tensor)
    assert np.array_equal(cells[:-1], NOISE) and cells[-1].sum() == 2


@pytest.mark.parametrize("room", [1_000_000, 3_000_000, 5_500_000])
def test_a_disk_that_fills_in_any_batch_refuses_the_append(start_daemon, room):
    daemon = start_daemon("--threads", 2)
    earlier = upload_noise_and_empty_the_log(daemon)
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (room, unlimited))
    problem(try_append(daemon, earlier, ONE_MORE), 507, "disk_full")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert daemon.read("/v1/tensors")["items"] == [earlier]
    assert_has_one_more(daemon, append(daemon, earlier, ONE_MORE))


def test_a_crash_leaves_the_new_tensor_whole_or_absent(start_daemon):
    """The kill comes once the first batch has reached the database's log."""
    daemon = start_daemon()
    earlier = upload_noise_and_empty_the_log(daemon)
    log = daemon.db.with_name(f"{daemon.db.name}-wal")
    with socket.create_connection(("127.0.0.1", daemon.port)) as client:
        head = f"POST /v1/tensors/{earlier['id']}/append HTTP/1.1\r\nHost: localhost\r\n"
        client.sendall(f"{head}Content-Length: 10\r\n\r\n{ONE_MORE}".encode())
        deadline = time.monotonic() + PATIENCE
        while log.stat().st_size < 2_500_000 and not select.select([client], [], [], 0.001)[0]:
            assert time.monotonic() < deadline
        daemon.kill()
    assert run_tuckerd("--db", daemon.db, "--check").returncode == 0
    daemon.start()
    *later, survivor = daemon.read("/v1/tensors")["items"]
    assert survivor == earlier
    for tensor in [*later, append(daemon, earlier, ONE_MORE)]:
        assert_has_one_more(daemon, tensor)


TABLE, LINES = as_csv([ONE]), "1 1 1 1.5\n2 2 2 2.5\n"
WHOLE = as_csv([["7.0", "v", "31/01/2024", 1]])


@pytest.mark.parametrize(
    ("earlier", "later", "parameters", "code", "words"),
    [
        (TABLE, TABLE, {"duplicates": "error"}, "duplicate_entry", "(u, v, 2024-01-25)"),
        (TABLE, TABLE, {"duplicates": "mean"}, "invalid_parameter", "how many rows"),
        (TABLE, TABLE, {"modes": "a,b"}, "shape_mismatch", "2 modes"),
        (TABLE, TABLE, {"modes": "b,a,at"}, "shape_mismatch", "the tensor's order"),
        (TABLE, TABLE, {"keep": "day"}, "invalid_parameter", "such as day:90"),
        (TABLE, TABLE, {"keep": "day:0"}, "invalid_parameter", "such as day:90"),
        (TABLE, TABLE, {"keep": "when:3"}, "invalid_parameter", "a, b"),
        (TABLE, TABLE, {"keep": "a:3"}, "invalid_parameter", "no last periods"),
        (TABLE, as_csv([["u", "v", "soon", 1]]), {"keep": "at:3"}, "invalid_date", "line 2"),
        (TABLE, TABLE + "u,v,2024-01-01,much\n", {}, "invalid_number", "line 3"),
        (TABLE, TABLE, {"bucket": "a:day"}, "invalid_date", "line 2"),
        (
            TABLE,
            as_csv([[day(1), "v", day(0), 1]]),
            {"bucket": "a:day"},
            "invalid_date",
            "tensor has",
        ),
        (TABLE, as_mtx([[1, 1, 1, 2]]), {}, "label_mismatch", "as a table"),
        (WHOLE, WHOLE + "7.5,v,31/01/2024,1\n", {}, "label_mismatch", '"7.0"'),
        (WHOLE, WHOLE + "7,v,soon,1\n", {}, "label_mismatch", '"31/01/2024"'),
        (LINES, as_csv([[1, 1, 1, 2]]), {}, "label_mismatch", "index_base=1"),
        (LINES, LINES, {"keep": "day:3"}, "invalid_parameter", "no time mode"),
        (LINES, "1 1 1 1 2.5\n", {}, "shape_mismatch", "4 modes"),
        (LINES, "1 1 1 2.5\n", {"shape": "1,1,1"}, "shape_mismatch", "size"),
        (LINES, "[[[1]]]", {}, "wrong_layout", "whole array"),
        ("0 1 1 1.5\n2 2 2 2.5\n", LINES, {}, "invalid_parameter", "index_base=0"),
    ],
)
def test_refusals_name_the_cause_and_store_nothing(daemon, earlier, later, parameters, code, words):
    tensor = daemon.upload(earlier)
    assert words in problem(try_append(daemon, tensor, later, **parameters), 422, code)
    assert daemon.read("/v1/tensors", limit=1)["items"] == [tensor]


def test_an_array_has_no_rows_to_add_to(daemon):
    for content in np.ones((2, 2, 2)), {"weights": [1], "factors": [[[1]], [[1]], [[1]]]}:
        refusal = try_append(daemon, daemon.upload(content), LINES)
        assert "no rows to add to" in problem(refusal, 422, "wrong_layout")


def test_a_tensor_of_the_first_storage_format_takes_rows(start_daemon, tmp_path):
    shutil.unpack_archive(ROOT / "tests/release/1.0.0/session.zip", tmp_path)
    (tmp_path / "session.db").rename(tmp_path / "tuckerd.db")
    daemon = start_daemon(folder=tmp_path)
    earlier = daemon.read("/v1/tensors/@cafe")
    history, added = (ROOT / "docs/cafe.csv").read_text(), "c00,bun,2026-03-30,2\n"
    later = append(daemon, earlier, history.splitlines(keepends=True)[0] + added)
    whole = daemon.upload(history + added)
    assert daemon.export(later, "tns") == daemon.export(whole, "tns")
    assert later["mode_kinds"] == whole["mode_kinds"]
