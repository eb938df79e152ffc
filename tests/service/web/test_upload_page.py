import gzip
import io
import json
import lzma
import re
import signal

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

from tests.service.daemon import npy
from tests.service.web.pages import button, card, choose_file, copy_curl, noise, tile, upload

ROWS = [
    ["user", "item", "day", "count"],
    ["ann", "tea", "2024-01-01", "2"],
    ["bob", "café", "2024-01-02", "3"],
    ["ann", "café", "2024-02-01", "6"],
]


def table(delimiter=",", rows=ROWS, end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


SPELLINGS = {
    "plain": table(),
    "gzip": gzip.compress(table().encode()),
    "xz": lzma.compress(table().encode()),
    "utf-16": table("\t", end="\r\n").encode("utf-16"),
    "windows-1252": table(";").encode("cp1252"),
    "pandas": table(rows=[[str(i - 1) if i else "", *row] for i, row in enumerate(ROWS)]),
    "records": json.dumps([dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_is_stored_as_it_was_previewed(page, daemon, spelling):
    choose_file(page, daemon, "sales", SPELLINGS[spelling])
    expect(card(page, "Preview")).to_contain_text("user × item × day, with the sum of count")
    expect(page.get_by_role("cell", name="café")).to_have_count(2)
    tensor = upload(page, daemon)
    assert (tensor["mode_names"], tensor["shape"]) == (["user", "item", "day"], [2, 2, 3])
    assert tensor["norm"] == pytest.approx(7)


def test_columns_can_be_ignored_and_dates_grouped(page, daemon):
    choose_file(page, daemon, "sales.csv", table())
    for column in ("item", "count", "day"):
        page.get_by_label(f"Role of {column}").select_option("unused")
    button(page, "Upload").click()
    expect(page.get_by_role("alert")).to_contain_text("at least two")
    page.get_by_label("Role of day").select_option("month")
    assert daemon.cells(upload(page, daemon)).tolist() == [[1, 1], [1, 0]]


def test_a_column_that_may_not_be_the_value_is_asked_about(page, daemon):
    choose_file(page, daemon, "trips.csv", "from,to,distance\na,b,70\na,b,70\nb,c,5\n")
    expect(page.get_by_role("status")).to_contain_text("with the number of rows")
    assert "value=count" in copy_curl(page, "upload")
    button(page, "Use it as the value").click()
    page.get_by_label("Rows for the same cell").select_option("mean")
    page.get_by_label("A cell without data").select_option("unknown")
    page.get_by_label("Columns with the same items").select_option("from and to")
    expect(page.get_by_role("status")).to_contain_text("with the mean of distance")
    cells = daemon.cells(upload(page, daemon))
    assert_array_equal(cells, [[np.nan, 70, np.nan], [np.nan, np.nan, 5], [np.nan] * 3])


def test_timestamps_and_measurements_are_grouped(page, daemon):
    content = "age,at\n31,2024-01-01 09:10:11\n38,2024-01-01 17:00:05\n52,2024-01-02 09:59:59\n"
    choose_file(page, daemon, "visits.csv", content)
    expect(page.get_by_label("Role of at")).to_have_value("day")
    expect(page.locator(".notice")).to_contain_text('"age" holds numbers')
    page.get_by_label("Role of age").select_option("bins")
    page.get_by_label("Role of at").select_option("day+hour_of_day")
    page.get_by_label("Width of the bins of age").fill("25")
    tensor = upload(page, daemon)
    assert tensor["settings"]["modes"] == "age:25,at:day,at:hour_of_day"
    assert tensor["shape"] == [2, 2, 2]


def test_several_columns_become_one_mode(page, daemon):
    choose_file(page, daemon, "air.csv", "site,day,no2,ozone\na,mon,1,2\nb,tue,3,4\n")
    page.get_by_label("Role of no2").select_option("wide")
    expect(page.get_by_label("Role of ozone")).to_have_value("wide")
    page.get_by_label("Name of the further mode").fill("gas")
    tensor = upload(page, daemon)
    assert (tensor["mode_names"], tensor["nnz"]) == (["site", "day", "gas"], 4)


def test_a_refusal_shows_before_the_upload_and_can_be_settled(page, daemon):
    choose_file(page, daemon, "a.csv", "shop,day,count\na,01/02/2024,1\nb,03/02/2024,NA\n")
    expect(page.get_by_role("alert")).to_contain_text("dates=")
    page.get_by_label("Dates are written").select_option("dmy")
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(card(page, "Preview").locator(".notice")).to_contain_text("dropped")
    upload(page, daemon)
    expect(page.locator(".page-header + .notice")).to_contain_text("dropped")


def test_a_bad_amount_does_not_turn_its_column_into_a_mode(page, daemon):
    choose_file(page, daemon, "sales.csv", table() + "bob,tea,2024-02-02,3x\n")
    expect(page.get_by_role("alert")).to_contain_text("line 5")


def test_a_first_row_of_data_is_kept_unless_it_is_declared_a_header(page, daemon):
    choose_file(page, daemon, "triples.tsv", "a\tlikes\tb\nb\tlikes\tc\nc\tknows\ta\n")
    expect(page.locator(".preview tbody tr")).to_have_count(3)
    page.get_by_text("Advanced options").click()
    page.get_by_label("First row holds names").select_option("true")
    expect(page.get_by_label("Role of likes")).to_be_visible()
    assert upload(page, daemon)["nnz"] == 2


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_file_longer_than_a_preview_is_uploaded_whole(page, daemon, format):
    rows = np.arange(300_000)
    data = pa.table({"shop_id": rows % 7, "item_id": rows % 11, "distance": noise(300_000)})
    file = io.BytesIO()
    (pq.write_table if format == "parquet" else pyarrow.csv.write_csv)(data, file)
    assert file.tell() > 2**21
    choose_file(page, daemon, "log", file.getvalue())
    expect(page.get_by_role("status")).to_contain_text("shop_id × item_id, with the number of rows")
    assert daemon.cells(upload(page, daemon)).sum() == 300_000


def test_a_binary_file_needs_no_choices(page, daemon):
    choose_file(page, daemon, "cube.npy", npy(noise(3, 4, 5)))
    page.get_by_label("Keep it").select_option("for a day")
    assert upload(page, daemon)["name"] == "cube.npy"
    expect(page.locator(".page-header")).to_contain_text("kept until")
    expect(tile(page, "Entries")).to_have_text("60")


def test_a_dropped_file_shows_its_progress_and_its_refusal(page, daemon):
    content = "1 1 1 2.0\n2 2 oops 1.0\n"
    page.goto(daemon.url)
    dropped = page.evaluate_handle(
        "s => { const d = new DataTransfer(); d.items.add(new File([s], 'a.tns')); return d }",
        content,
    )
    card(page, "Upload").dispatch_event("drop", {"dataTransfer": dropped})
    refusal = daemon.try_upload(content).json()["detail"]
    expect(page.get_by_role("alert")).to_have_text(refusal)
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        button(page, "Upload").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.get_by_text(re.compile(r"Reading and storing… \d+ s"))).to_be_visible()
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    expect(page.get_by_role("alert")).to_have_text([refusal, refusal])
    expect(button(page, "Upload")).to_be_enabled()
