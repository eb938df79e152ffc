"""Tables as people have them, and exports that read back."""

import csv
import io
import json
import random

import numpy as np
import pytest

from tests.service.daemon import problem
from tests.service.formats.support import content, labels_of

ROWS = [
    ("Zoë", "007", "2024-01-13", 1234.5),
    ("ann", "12", "2024-02-01", 2.25),
    ("ann", "007", "2023-12-31", -3),
]
NAMES = ["user", "item", "day", "amount"]
CLEAN = "user,item,day,amount\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]


def test_a_clean_table(daemon):
    tensor = daemon.upload(CLEAN)
    labels, cells = content(daemon, tensor)
    assert labels == [["Zoë", "ann"], ["007", "12"], ["2023-12-31", "2024-01-13", "2024-02-01"]]
    assert (cells[0][0][1], cells[1][1][2], cells[1][0][0], tensor["nnz"]) == (1234.5, 2.25, -3, 3)
    assert tensor["mode_names"] == NAMES[:3] and '"amount"' in tensor["warnings"][0]


def with_dates(*dates):
    text = CLEAN
    for row, date in zip(ROWS, dates, strict=True):
        text = text.replace(row[2], date)
    return text


TWINS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ë", "e\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r").rstrip(),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "excel hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands": CLEAN.replace("1234.5", '"$1,234.50"').replace(",-3", ",(3)"),
    "stray spaces": CLEAN.replace(",", " , "),
    "title": "Sales report\nmade today,,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "pandas index": "".join(
        f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())
    ),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "empty column": CLEAN.replace("\n", ",\n").replace("amount,", "amount,notes"),
    "full width": CLEAN.replace("1234.5", "\uff11\uff12\uff13\uff14\uff0e\uff15"),
    "trailing minus": CLEAN.replace(",-3", ",3-"),
    "no header": CLEAN.partition("\n")[2],
    "rows reversed": "\n".join(CLEAN.splitlines()[:1] + CLEAN.splitlines()[:0:-1]),
    "missing cells": CLEAN + "bob,,2024-01-01,1\nbob,9,2024-01-01,NA\n",
    "day first": with_dates("13/01/2024", "01/02/2024", "31/12/2023"),
    "month first": with_dates("1/13/24", "2/1/24", "12/31/23"),
    "month names": with_dates("13-Jan-24", '"February 1st, 2024"', "2023-12-31 00:00:00"),
    "records": RECORDS,
    "wrapped records": {"data": RECORDS},
    "json lines": "\n".join(
        map(json.dumps, [RECORDS[0], *(dict(reversed(r.items())) for r in RECORDS[1:])])
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_an_ordinary_file_equals_its_clean_twin(daemon, name):
    assert content(daemon, daemon.upload(TWINS[name])) == content(daemon, daemon.upload(CLEAN))


def test_dropped_rows_are_counted(daemon):
    warnings = daemon.upload(TWINS["missing cells"])["warnings"]
    assert any("2 rows" in text and "line 5" in text for text in warnings)


def test_labels_that_differ_in_case_stay_apart_with_a_warning(daemon):
    tensor = daemon.upload(CLEAN + "Ann,12,2024-02-01,1")
    assert tensor["shape"][0] == 3 and '"Ann"' in tensor["warnings"][-1]


def test_columns_by_name_in_any_case_or_by_position(daemon):
    for modes in ["DAY, User", "2,0"]:
        tensor = daemon.upload(CLEAN, modes=modes, value="count")
        assert tensor["mode_names"] == ["day", "user"] and daemon.cells(tensor).sum() == 3
    assert "user, item, day, amount" in problem(daemon.try_upload(CLEAN, modes="user,shop"), 422)


def test_whole_numbers_are_labels_unless_said_to_be_indices(daemon):
    text = "a,b,v\n10,99999999999999999999,1\n9,99999999999999999998,2\n2.0,5,3\n"
    assert labels_of(daemon, daemon.upload(text)) == [
        ["2", "9", "10"],
        ["5", "99999999999999999998", "99999999999999999999"],
    ]
    small = "a,b,v\n3,1,1\n1,2,2\n"
    assert daemon.upload(small, index_base=1)["shape"] == [3, 2]
    assert daemon.upload(small, shape="4,4")["labelled"] == [False, False]
    assert "line 2" in problem(daemon.try_upload(small, shape="2,2"), 422)


@pytest.mark.parametrize(
    ("unit", "labels"),
    [
        ("hour", ["2024-01-31T22:00", "2024-01-31T23:00", "2024-02-05T13:00"]),
        ("day", ["2024-01-31", "2024-02-05"]),
        ("week", ["2024-01-29", "2024-02-05"]),
        ("month", ["2024-01", "2024-02"]),
    ],
)
def test_buckets(daemon, unit, labels):
    times = ["2024-01-31T22:59:59.5Z", "2024-02-01T01:30+02:00", "5 Feb 2024 1:05 PM", "1706738400"]
    text = "who,at\n" + "".join(f"a,{time}\n" for time in times)
    tensor = daemon.upload(text, bucket=f"at:{unit}")
    assert labels_of(daemon, tensor)[1] == labels and daemon.cells(tensor).sum() == 4


@pytest.mark.parametrize("digits", [0, 3, 6, 9])
def test_unix_times_in_any_unit(daemon, digits):
    tensor = daemon.upload(f"who,at\na,{1706738400 * 10**digits}\n", bucket="at:hour")
    assert labels_of(daemon, tensor)[1] == ["2024-01-31T22:00"]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["Feb 2024", "January 2024", "Dec-2023"], ["2023-12", "2024-01", "2024-02"]),
        (["2/2024", "01/2024", "2023/12"], ["2023-12", "2024-01", "2024-02"]),
        (["2024-2", "2024-1"], ["2024-1", "2024-2"]),
        (["2012-13", "2011-12"], ["2011-12", "2012-13"]),
    ],
)
def test_months_sort_as_dates_and_terms_stay_as_typed(daemon, cells, labels):
    tensor = daemon.upload([{"who": "a", "when": cell} for cell in cells])
    assert labels_of(daemon, tensor)[1] == labels


def test_na_can_be_a_label_and_none_is_no_value(daemon):
    text = "region,item,v\nNA,x,1\nEU,None,2\nEU,x,None\n,x,4\n"
    dropped = daemon.upload(text)
    assert content(daemon, dropped) == ([["EU"], ["None"]], [[2]])
    assert "3 rows" in dropped["warnings"][1] and "na=keep" in dropped["warnings"][1]
    kept = ([["EU", "NA"], ["None", "x"]], [[2, 0], [0, 1]])
    assert content(daemon, daemon.upload(text, na="keep")) == kept


def test_the_header_of_a_pandas_count(daemon):
    tensor = daemon.upload("shop,ware,0\na,x,3\na,y,1\nb,x,2\n")
    assert tensor["mode_names"] == ["shop", "ware"]
    assert content(daemon, tensor) == ([["a", "b"], ["x", "y"]], [[3, 1], [2, 0]])


def test_measurements_taken_for_labels_are_pointed_out(daemon):
    text = "site,low,high\na,1.5,3\nb,2.5,4\n"
    assert '"low" holds fractions' in daemon.upload(text)["warnings"][0]
    assert daemon.upload(text, modes="site,low", value="high")["warnings"] == []


@pytest.mark.parametrize(
    ("text", "code", "settled", "expected"),
    [
        (
            "a,d\nx,01/02/2024\n",
            "ambiguous_date",
            {"dates": "mdy"},
            ([["x"], ["2024-01-02"]], [[1]]),
        ),
        (
            "a;b;v\nx;y;1.234\n",
            "ambiguous_number",
            {"decimal": "comma"},
            ([["x"], ["y"]], [[1234]]),
        ),
        (
            "a\tb\tv\nx\ty\t1,234\n",
            "ambiguous_number",
            {"decimal": "comma"},
            ([["x"], ["y"]], [[1.234]]),
        ),
        ("p,q\nr,s\n", "ambiguous_header", {"header": "true"}, ([["r"], ["s"]], [[1]])),
    ],
)
def test_an_ambiguous_file_names_the_parameter_that_settles_it(
    daemon, text, code, settled, expected
):
    detail = problem(daemon.try_upload(text), 422, code)
    assert f"{next(iter(settled))}=" in detail and detail.startswith("line")
    assert content(daemon, daemon.upload(text, **settled)) == expected


@pytest.mark.parametrize(
    ("row", "hint"),
    [
        ("bob,1,2024-01-01", "3 cells"),
        ("bob,1,2024-01-01,1,2", "5 cells"),
        ("bob,1,2024-01-01,lots", '"lots"'),
        ("bob,1,2024-01-01,inf", "finite"),
        ('"bob,1,2024-01-01,1', "never closes"),
        ('bob,1,2024-01-01,"1,5"', "decimal"),
    ],
)
def test_a_bad_row_is_refused_by_line(daemon, row, hint):
    detail = problem(daemon.try_upload(CLEAN + row), 422)
    assert detail.startswith("line 5") and hint in detail


def test_a_table_larger_than_the_sample_and_the_window(daemon):
    rng = random.Random(1)
    rows = [
        (f'user "{rng.randrange(50)}",\nx', rng.randrange(40), rng.randrange(9))
        for _ in range(60000)
    ]
    text = io.StringIO()
    csv.writer(text).writerows([("u", "i", "v"), *rows])
    tensor = daemon.upload(text.getvalue())
    users, items = labels_of(daemon, tensor)
    expected = np.zeros((50, 40))
    for user, item, value in rows:
        expected[users.index(user), item] += value
    assert items == list(map(str, range(40))) and np.array_equal(daemon.cells(tensor), expected)


AWKWARD = [
    "=SUM(A1)",
    "+1",
    "-x",
    "@a",
    "'=b",
    "a,b",
    'q"q',
    "x\ny",
    "a;b",
    "100%",
    "#c",
    "é€😀",
    "007",
    "na",
]


def random_body(rng):
    shape = [rng.randint(1, 4) for _ in range(rng.randint(2, 5))]
    indices = [[rng.randrange(size) for size in shape] for _ in range(rng.randint(1, 12))]
    values = [rng.choice([1, -2.125, 1e-300, rng.gauss(0, 1e5)]) for _ in indices]
    if rng.random() < 0.5:
        return {"shape": shape, "indices": indices, "values": values}
    names = [rng.sample(AWKWARD, size) for size in shape]
    return [
        {f"m{mode}": names[mode][i] for mode, i in enumerate(entry)} | {"v": value}
        for entry, value in zip(indices, values, strict=True)
    ]


@pytest.mark.parametrize("format", ["tns", "csv", "npy"])
def test_export_then_import_gives_the_same_tensor(daemon, format):
    rng = random.Random(format)
    for _ in range(40):
        tensor = daemon.upload(random_body(rng))
        exported = daemon.export(tensor, format)
        again = daemon.upload(exported)
        assert np.array_equal(daemon.cells(again), daemon.cells(tensor)), exported
        if format != "npy":
            assert labels_of(daemon, again) == labels_of(daemon, tensor), exported
            assert again["mode_names"] == tensor["mode_names"] or not tensor["mode_names"]


def test_a_formula_stays_text_in_csv(daemon):
    tensor = daemon.upload([{"=h": label, "b": "x"} for label in AWKWARD])
    job = daemon.decompose(tensor, ranks=1)
    factor = daemon.get(f"/v1/jobs/{job['id']}/factors/0?format=csv").text
    for text in factor, daemon.export(tensor, "csv").decode():
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        assert "'=SUM(A1)" in cells and not any(cell[0] in "=+@" or cell == "-x" for cell in cells)


def test_real_event_logs(daemon, data_dir):
    events = daemon.upload(
        data_dir / "flights_events.csv.gz", modes="origin,dest,carrier,date", value="count"
    )
    assert np.array_equal(
        daemon.cells(events), daemon.cells(daemon.upload(data_dir / "flights4.tns.gz"))
    )
    triples = daemon.upload(data_dir / "umls_triples.tsv")
    assert (triples["shape"], triples["nnz"]) == ([135, 46, 132], 6529)
