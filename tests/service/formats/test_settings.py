"""What a tensor remembers of its reading: absent entries, its modes' kinds, and its settings."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tests.service.daemon import problem
from tests.service.formats.support import content, labels_of, warned

FIRST_FORMAT = Path(__file__).parents[1] / "fixtures/format-1.db"
RELEASED_SESSION = Path(__file__).parents[2] / "release/1.0.0/session.zip"
GAPPY = np.array([[3, np.nan, 0], [np.nan, 4, 0]])


def same_cells(one, other):
    return np.array_equal(one, other, equal_nan=True)


@pytest.mark.parametrize(
    "body",
    [
        GAPPY,
        GAPPY.astype("f2"),
        GAPPY.astype("g"),
        '{"data":[[3,null,0],[NaN,4,0]]}',
        "tensor\n2\n2 3\n3 NaN NaN 4 0 0\n",
    ],
    ids=range(5),
)
def test_nan_in_a_dense_array_is_unknown(daemon, body):
    tensor = daemon.upload(body)
    assert (tensor["missing"], tensor["norm"], tensor["nnz"]) == ("unknown", 5, 4)
    assert warned(tensor, "2 of the 6", "missing=zero") and same_cells(daemon.cells(tensor), GAPPY)


def test_missing_can_be_given(daemon):
    zeros = daemon.upload(GAPPY, missing="zero")
    assert zeros["missing"] == "zero" and same_cells(daemon.cells(zeros), np.nan_to_num(GAPPY))
    assert daemon.upload(GAPPY, missing="unknown")["warnings"] == []
    assert daemon.upload(np.ones((2, 2)))["missing"] == "zero"
    terms = {"weights": [1], "factors": [[[1]], [[1]]]}
    assert "missing" in problem(daemon.try_upload(terms, missing="unknown"), 422)
    infinite = np.where(GAPPY == 4, np.inf, GAPPY)
    assert "(1, 1)" in problem(daemon.try_upload(infinite, missing="unknown"), 422)


@pytest.mark.parametrize("body", [GAPPY, "1 1 3\n1 3 0\n2 2 4\n2 3 0\n"], ids=["dense", "sparse"])
@pytest.mark.parametrize("format", ["tns", "csv", "npy"])
def test_exports_keep_known_zeros_apart_from_gaps(daemon, body, format):
    exported = daemon.export(daemon.upload(body, missing="unknown"), format)
    again = daemon.upload(exported, **({"missing": "unknown"} if format == "csv" else {}))
    assert again["nnz"] == 4 and same_cells(daemon.cells(again), GAPPY)


def test_columns_that_share_their_labels(daemon):
    text = "a,b,c,d,n\nx,y,1,3,5\ny,z,2,1,6\n"
    tensor = daemon.upload(text, same=["a,b", "d,c"])
    assert labels_of(daemon, tensor) == [["x", "y", "z"]] * 2 + [["1", "2", "3"]] * 2
    assert [kind["same_as"] for kind in tensor["mode_kinds"]] == [None, 0, None, 2]
    assert daemon.cells(tensor)[0, 1, 0, 2] == 5 and tensor["settings"]["same"] == ["a,b", "d,c"]
    assert daemon.upload(text, same=["b,c", "a,c"])["shape"] == [5, 5, 5, 2]
    assert daemon.upload(text, like=tensor["id"])["shape"] == [3, 3, 3, 3]
    for bad in "a", "a,a", "a,n", "a,q":
        assert "same" in problem(daemon.try_upload(text, same=bad), 422)
    assert "same" in problem(daemon.try_upload(GAPPY, same="0,1"), 422)


@pytest.mark.parametrize(
    ("cells", "kind", "unit"),
    [
        (["x", "7"], "labels", None),
        (["2024", "2025"], "numbers", None),
        (["2025-03-03", "2025-03-04"], "periods", "day"),
        (["2025-03-02", "2025-03-09", "2025-03-23"], "periods", "week"),
        (["2025-01-01", "2025-02-01", "2025-04-01"], "periods", "month"),
        (["2025-03-03 10:00", "2025-03-03 12:00"], "periods", "hour"),
        (["2025-03-03 10:00:01"], "labels", None),
    ],
)
def test_a_mode_s_kind_follows_from_its_labels(daemon, cells, kind, unit):
    tensor = daemon.upload([{"a": "x", "b": cell} for cell in cells])
    for described in tensor, daemon.upload(daemon.export(tensor, "tns")):
        assert (described["mode_kinds"][1]["kind"], described["mode_kinds"][1]["unit"]) == (
            kind,
            unit,
        )


FIRST = "город;день;сумма\nНижний Новгород;23/03/2025 10:00;1,5\n".encode("cp1251")
NEXT = "сумма;день;город\n1.250;01/04/2025 09:00;ЇЖАК\n".encode("cp1251")


def test_like_settles_what_the_next_file_leaves_open(daemon):
    first = daemon.upload(FIRST, bucket="день:day", missing="unknown")
    assert first["settings"] == {
        "bucket": "день:day",
        "missing": "unknown",
        "encoding": "Windows-1251",
        "delimiter": ";",
        "header": "true",
        "decimal": "comma",
        "modes": "город,день",
        "value": "сумма",
        "dates": "dmy",
    }
    expected = ([["ЇЖАК"], ["2025-04-01"]], [[1250]])
    following = daemon.upload(NEXT, like=first["id"])
    assert content(daemon, following) == expected and following["settings"] == first["settings"]
    assert content(daemon, daemon.upload(NEXT, **first["settings"])) == expected


def test_like_gives_way_to_parameters_and_to_another_format(daemon):
    like = daemon.upload(FIRST, bucket="день:day")["id"]
    assert daemon.upload(NEXT, like=like, value="count")["norm"] == 1
    assert daemon.upload(NEXT, like=like, modes="город,сумма", value="count")["order"] == 2
    records = [{"город": "Тверь", "день": "2025-04-01T09:00", "сумма": 1.25}]
    commas = "город,день,сумма\nТверь,2025-04-01T09:00,1.25\n"
    for body in records, commas:
        assert content(daemon, daemon.upload(body, like=like)) == (
            [["Тверь"], ["2025-04-01"]],
            [[1.25]],
        )
    assert daemon.upload(GAPPY, like=like)["shape"] == [2, 3]
    assert "like" in problem(daemon.try_upload(NEXT, like="t_none"), 404)


def test_like_keeps_where_indices_start(daemon):
    first = daemon.upload("0 0 1\n2 2 1\n")
    assert daemon.upload("2 2 1\n", like=first["id"])["shape"] == [3, 3]


def test_the_first_format_gains_kinds_and_settings(start_daemon, tmp_path):
    shutil.copy(FIRST_FORMAT, tmp_path / "tuckerd.db")
    daemon = start_daemon(folder=tmp_path)
    tensors = daemon.read("/v1/tensors")["items"]
    assert any(any(tensor["labelled"]) for tensor in tensors)
    for tensor in tensors:
        again = daemon.upload(daemon.export(tensor, "tns"))
        assert tensor["missing"] == "zero" and tensor["mode_kinds"] == again["mode_kinds"]
        assert tensor["settings"].get("modes", "") == ",".join(tensor["mode_names"] or [])
        assert daemon.delete(f"/v1/tensors/{again['id']}").ok
    daemon.restart()
    assert daemon.read("/v1/tensors")["items"] == tensors


def test_settings_are_worked_out_from_labels_and_warnings(start_daemon, tmp_path):
    shutil.unpack_archive(RELEASED_SESSION, tmp_path)
    path = (tmp_path / "session.db").rename(tmp_path / "tuckerd.db")
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(
            "UPDATE tensors SET description = json_insert(description, '$.warnings[#]', ?)"
            " WHERE description LIKE '%visits%'",
            ['the dates in column "at" have the month first, as "1/31/2024" shows'],
        )
    daemon = start_daemon(folder=tmp_path)
    tensors = daemon.read("/v1/tensors")["items"]
    by_modes = {tensor["settings"].get("modes"): tensor for tensor in tensors}
    weekly, monthly = by_modes["who,place,at"], by_modes["place,at"]
    assert weekly["settings"] == {"modes": "who,place,at", "value": "spent", "bucket": "at:week"}
    assert monthly["settings"] == {"modes": "place,at", "bucket": "at:month", "dates": "mdy"}
    assert [kind["unit"] for kind in weekly["mode_kinds"]] == [None, None, "week"]
    more = daemon.upload("at,spent,place,who\n2024-03-07 12:00,2,FR,bo\n", like=weekly["id"])
    assert content(daemon, more) == ([["bo"], ["FR"], ["2024-03-04"]], [[[2]]])


def test_equal_labels_count_as_shared_unless_they_are_numbers(daemon):
    tensor = daemon.upload("a,b,c,d,n\nx,y,1,2,5\ny,x,2,1,6\n")
    assert [kind["same_as"] for kind in tensor["mode_kinds"]] == [None, 0, None, None]
