import gzip
import json
import re
import signal

import pytest
from playwright.sync_api import expect

from tests.service.daemon import npy
from tests.service.web.pages import button, card, choose_file, noise, tile, upload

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
    "utf-16": table("\t", end="\r\n").encode("utf-16"),
    "windows-1252": table(";").encode("cp1252"),
    "quoted": table(rows=[[f'"{cell}"' for cell in row] for row in ROWS]),
    "empty last column": table(end=",\n"),
    "currency": table(rows=[ROWS[0], *([*row[:3], f"${row[3]}.00"] for row in ROWS[1:])]),
    "title": "Sales report\n\n" + table(),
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
        page.get_by_label(f"Role of {column}").select_option("ignore")
    button(page, "Upload").click()
    expect(page.get_by_role("alert")).to_contain_text("at least two")
    page.get_by_label("Role of day").select_option("month")
    assert daemon.cells(upload(page, daemon)).tolist() == [[1, 1], [1, 0]]


def test_a_bad_amount_does_not_turn_its_column_into_a_mode(page, daemon):
    choose_file(page, daemon, "sales.csv", table() + "bob,tea,2024-02-02,#DIV/0!\n")
    button(page, "Upload").click()
    expect(page.get_by_role("alert")).to_contain_text("line 5")


def test_a_first_row_of_data_is_kept(page, daemon):
    choose_file(page, daemon, "triples.tsv", "a\tlikes\tb\nb\tlikes\tc\nc\tknows\ta\n")
    expect(page.get_by_label("The first row holds column names")).not_to_be_checked()
    assert upload(page, daemon)["nnz"] == 3


def test_a_binary_file_needs_no_choices(page, daemon):
    choose_file(page, daemon, "cube.npy", npy(noise(3, 4, 5)))
    assert upload(page, daemon)["name"] == "cube.npy"
    expect(tile(page, "Entries")).to_have_text("60")


def test_a_dropped_file_shows_its_progress_and_its_refusal(page, daemon):
    content = "1 1 1 2.0\n2 2 oops 1.0\n"
    page.goto(daemon.url)
    dropped = page.evaluate_handle(
        "s => { const d = new DataTransfer(); d.items.add(new File([s], 'a.tns')); return d }",
        content,
    )
    card(page, "Upload").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.locator("pre")).to_contain_text("2 2 oops")
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        button(page, "Upload").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.get_by_text(re.compile(r"Reading and storing… \d+ s"))).to_be_visible()
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    expect(page.get_by_role("alert")).to_have_text(daemon.try_upload(content).json()["detail"])
    expect(button(page, "Upload")).to_be_enabled()
