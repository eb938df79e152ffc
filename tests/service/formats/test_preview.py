"""The server's own reading of the start of a file."""

import gzip
import json

import numpy as np
import pytest

from tests.service.daemon import npy, problem

HEADER = "user,note,at,shop_id,empty,sum\n"
ROWS = [
    (f"ü{i % 9}", "two,\nlines", f"2025-03-{1 + i % 28:02}", i % 4, "", i + 0.5) for i in range(300)
]
CSV = HEADER + "".join('{},"{}",{},{},{},{}\n'.format(*row) for row in ROWS)
RECORDS = [dict(zip(HEADER.strip().split(","), row, strict=True)) for row in ROWS]


def preview(daemon, body, **parameters):
    response = daemon.post("/v1/tensors/preview", data=body, params=parameters)
    assert response.status_code == 200, response.text
    return response.json()


def test_a_preview_is_the_upload_s_reading_and_stores_nothing(daemon):
    before = daemon.read("/v1/tensors")
    seen = preview(daemon, CSV.encode("cp1252"), bucket="at:week")
    assert daemon.read("/v1/tensors") == before
    tensor = daemon.upload(CSV.encode("cp1252"), bucket="at:week")
    for field in "format", "shape", "mode_names", "mode_kinds", "missing", "settings", "warnings":
        assert seen[field] == tensor[field]
    assert [tuple(column.values()) for column in seen["columns"]] == [
        ("user", "text", "mode"),
        ("note", "text", "mode"),
        ("at", "dates", "mode"),
        ("shop_id", "ids", "mode"),
        ("empty", "empty", "unused"),
        ("sum", "numbers", "value"),
    ]
    assert seen["rows"] == [list(map(str, row)) for row in ROWS[:20]]
    assert (seen["cut"], seen["problem"]) == (False, None)


BODIES = {
    "csv": CSV.encode(),
    "utf-16": CSV.encode("utf-16"),
    "gzip": gzip.compress(CSV.encode()),
    "json": json.dumps(RECORDS).encode(),
    "wrapped json": json.dumps({"data": RECORDS}, indent=1).encode(),
    "json lines": "\n".join(map(json.dumps, RECORDS)).encode(),
}


@pytest.mark.parametrize("name", BODIES)
def test_a_file_may_be_cut_anywhere(daemon, name):
    body = BODIES[name]
    for length in range(len(body) // 2, len(body) // 2 + 130, 3):
        seen = preview(daemon, body[:length], cut="true")
        assert seen["problem"] is None and seen["shape"] == [9, 1, 28, 4], (length, seen["problem"])
        assert not any("dropped" in text or "footer" in text for text in seen["warnings"])


def test_only_the_start_of_a_large_file_is_read(daemon):
    body = ("a,b,n\n" + "x,y,1\n" * 10**6 + 'broken,"').encode()
    for sent in body, gzip.compress(body, 1):
        seen = preview(daemon, sent)
        assert (seen["cut"], seen["problem"], seen["shape"]) == (True, None, [1, 1])


def test_a_refusal_comes_with_the_columns(daemon):
    body = b"a,b,c,d,e,f,g,h,i,j,n\n" + b"x," * 10 + b"1\n"
    seen = preview(daemon, body)
    assert seen["problem"]["code"] == "invalid_order" and len(seen["columns"]) == 11
    assert seen["shape"] is None and preview(daemon, body, modes="a,j")["shape"] == [1, 1]
    assert "colour" in problem(daemon.post("/v1/tensors/preview?colour=red", data=body), 422)
    assert "cut" in problem(daemon.try_upload(body, cut="true"), 422)


def test_other_formats_have_no_columns(daemon):
    body = npy(np.ones((30, 40)))
    assert (preview(daemon, body)["shape"], preview(daemon, body)["columns"]) == ([30, 40], [])
    seen = preview(daemon, body[:500], cut="true")
    assert (seen["format"], seen["needs_whole_file"], seen["problem"]) == ("npy", True, None)
