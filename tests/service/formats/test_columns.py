"""Which column plays which part, and the warnings of readings that are seldom meant."""

import json

import pytest

from tests.service.daemon import problem
from tests.service.formats.support import content, labels_of, warned


@pytest.mark.parametrize(
    ("text", "modes", "value"),
    [
        ("u,f,stars,timestamp\n1,7,4,964982703\n2,8,5,1064981247\n", "u,f,timestamp", "stars"),
        ("u,f,stars,createdAt\n1,7,4,1664982703000\n", "u,f,createdAt", "stars"),
        ("1,7,4,964982703\n2,8,5,1064981247\n", "0,1,3", "2"),
        ("u,f,timestamp\n1,7,964982703\n", "u,f,timestamp", "count"),
        ("u,f,date\na,b,20250323\n", "u,f,date", "count"),
        ("u,f,year\na,b,2025\n", "u,f,year", "count"),
        ("u,f,shop_id\na,b,17\n", "u,f,shop_id", "count"),
        ("u,f,revenue\na,b,1064981247\n", "u,f", "revenue"),
        ("u,f,time\na,b,12.5\n", "u,f", "time"),
        ("u,f,time\na,b,1850\n", "u,f", "time"),
        (",u,f,n\n997,a,b,1\n998,a,c,1\n999,d,c,1\n", "u,f", "n"),
        ("u,f,stars,created_utc\n1,7,4,1664982703\n", "u,f,created_utc", "stars"),
        ("u,f,rating,seen\n1,7,4,2025-03-23\n", "u,f,seen", "rating"),
        ("u,f,shop,seen\n1,7,4,2025-03-23\n", "u,f,shop,seen", "count"),
        ("u,f,gone,n\na,b,NULL,1\n", "u,f", "n"),
        ('{"u":"a","f":"b","tags":[1],"n":2}', "u,f", "n"),
        ('{"u":"a","f":"b","n":2}\n{"u":"a","f":"c","n":2,"note":"x"}', "u,f", "n"),
        ("u,f,paid\na,b,17\n", "u,f", "paid"),
        (",u,f,n\n0,a,b,1\n1,a,c,1\n0,d,b,1\n1,d,c,1\n", "u,f", "n"),
        (",u,f,n\n17,a,b,1\n3,a,c,1\n", "u,f", "n"),
        (",u,f,n\n4711,a,b,1\n9000,a,c,1\n", "0,u,f", "n"),
        (",u,f,n\n1,a,b,1\n1,a,c,1\n2,a,b,1\n2,a,c,1\n", "0,u,f", "n"),
    ],
)
def test_the_parts_that_columns_are_given(daemon, text, modes, value):
    settings = daemon.upload(text)["settings"]
    assert (settings["modes"], settings["value"]) == (modes, value)


def test_a_timestamp_is_pointed_out_where_it_may_be_the_value(daemon):
    assert "timestamp" in daemon.upload("1 7 4 964982703\n2 8 5 1064981247\n")["warnings"][0]


def test_a_rating_before_a_bucketed_time_is_the_value(daemon):
    tensor = daemon.upload("u,f,rating,ts\n1,7,4,964982703\n", bucket="ts:year")
    assert content(daemon, tensor) == ([["1"], ["7"], ["2000"]], [[[4]]])


def test_true_and_false_are_values_when_asked_for(daemon):
    text = "u,f,won\na,x,TRUE\na,x,yes\na,y,f\n"
    assert daemon.cells(daemon.upload(text, value="won")).tolist() == [[2, 0]]
    assert daemon.upload(text, header="true")["order"] == 3


def test_whole_numbers_with_exponents(daemon):
    tensor = daemon.upload("a,b,n\n2e+06,12e4,1\n2000000,7,2\n3.000e+00,7,4\n")
    assert content(daemon, tensor) == ([["3", "2000000"], ["7", "12e4"]], [[4, 0], [2, 1]])


# ---- Records


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def test_keys_that_vary(daemon):
    full = [{"u": "a", "f": "x", "n": 2}, {"u": "b", "f": "y", "n": 3}]
    for first in {"n": 1}, {"u": "c", "n": 1}, {"f": "z"}, {"note": "?", "n": 1}:
        tensor = daemon.upload(lines(first, *full))
        assert content(daemon, tensor) == ([["a", "b"], ["x", "y"]], [[2, 0], [0, 3]]), first
    assert warned(tensor, '"note"', "left out")


def test_a_key_after_the_sample(daemon):
    text = lines(*[{"u": "a", "f": "x"}] * 30000, {"u": "a", "f": "x", "late": 1})
    tensor = daemon.upload(text)
    assert tensor["norm"] == 30001 and '"late" comes late, on line 30001' in tensor["warnings"][0]


def test_nested_keys(daemon):
    record = {"who": {"home": {"city": "Oslo"}, "id": 7}, "f": "x", "sum": {"net": 2.5}}
    assert daemon.upload([record])["mode_names"] == ["who.home.city", "who.id", "f"]
    chosen = daemon.upload([record], modes="f,who.home.city", value="sum.net")
    assert content(daemon, chosen) == ([["x"], ["Oslo"]], [[2.5]])
    assert daemon.upload([record], modes="f,who.id")["settings"]["value"] == "count"
    assert "object" in problem(daemon.try_upload([record], modes="f,who"), 422)


# ---- Wide tables


@pytest.mark.parametrize(
    ("headings", "name", "labels"),
    [
        ("1999,2000", "year", ["1999", "2000"]),
        ("X1999,X2000", "year", ["1999", "2000"]),
        ("1999 [YR1999],2000 [YR2000]", "year", ["1999", "2000"]),
        ("FY1999,2000.0", "year", ["1999", "2000"]),
        ("1/31/20,2/1/20", "date", ["2020-01-31", "2020-02-01"]),
        ("Dec-24,Jan-25", "date", ["2024-12", "2025-01"]),
        ("2024Q4,2025Q1", "date", ["2024-Q4", "2025-Q1"]),
    ],
)
def test_periods_across_the_top(daemon, headings, name, labels):
    tensor = daemon.upload(f"land,{headings},Total\nNO,1,..,1\nSE,3,4,7\nTotal,4,4,8\n")
    assert content(daemon, tensor) == ([["NO", "SE"], labels], [[1, 0], [3, 4]])
    assert tensor["mode_names"] == ["land", name] and tensor["mode_kinds"][1]["kind"] == "periods"


def test_months_across_the_top(daemon):
    tensor = daemon.upload("land,Jan,Feb,Mar\nNO,1,2,3\n")
    assert content(daemon, tensor) == ([["NO"], ["Jan", "Feb", "Mar"]], [[1, 2, 3]])


def test_modes_that_end_in_a_time_still_count_rows(daemon):
    tensor = daemon.upload("u,f,rating,ts\n1,7,4,964982703\n", modes="u,ts", bucket="ts:day")
    assert tensor["settings"]["value"] == "count"


def test_years_in_a_row_of_data_make_no_header(daemon):
    tensor = daemon.upload("ann,1990,1994,3\nbob,1991,1997,4\n")
    assert tensor["shape"] == [2, 2, 2] and "wide" not in tensor["settings"]


def test_a_pivot_table(daemon):
    text = "port,note,salt,oil\nOslo,new,1,0\nKiel,old,,4\n"
    tensor = daemon.upload(text, modes="port", wide="cargo", missing="unknown")
    assert labels_of(daemon, tensor) == [["Kiel", "Oslo"], ["oil", "salt"]] and tensor["nnz"] == 3
    assert warned(tensor, '"note"', "left out")
    assert daemon.upload(text, wide="cargo")["mode_names"] == ["port", "note", "cargo"]
    assert daemon.upload(text, modes="cargo,port", wide="cargo")["mode_names"] == ["cargo", "port"]
    assert "wide" in problem(daemon.try_upload(text, wide="cargo", value="oil"), 422)
    records = daemon.upload([{"port": "Oslo", "salt": 1, "oil": 2}], wide="cargo")
    assert content(daemon, records) == ([["Oslo"], ["oil", "salt"]], [[2, 1]])


# ---- Warnings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("u,note,n\na,,1\nb,,2\nc,x,3\n", ["most rows", "2 of 3", '"note"']),
        ("u,i,weight\na,x,3 kg\nb,y,1.5kg\nb,x,200 g\n", ['"weight"', 'units, such as "1.5kg"']),
        ("user,item,heat\na,x,-3 °C\nb,y,21 °C\n", ['"heat"', "remove the units"]),
        ("u,price,n\na,$3,1\nb,$4,2\n", ['"price"', "measurements"]),
        ("u;load;n\na;1,5;1\nb;2,5;2\n", ['"load"', "measurements"]),
        ("u,distance,f\na,310,x\nb,1200,y\n", ['"distance"', "measurements"]),
        ("u,f,n\na,x,0\n", ["zero"]),
        ("u,f,n\na,x,2\nb,x,-9999\n", ["-9999", "line 3"]),
        ("u,f,stamp\na,x,1664982703\n", ['"stamp"', "timestamps"]),
        ("u,f,tag,n\n" + "a,x,,1\n" * 40000 + "a,x,t,1\n", ['"tag"', "line 40002"]),
    ],
    ids=range(10),
)
def test_a_doubtful_reading_is_told_first(daemon, text, words):
    first = daemon.upload(text)["warnings"][0]
    assert all(word in first for word in words), first


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ("St. Ives", "St Ives", True),
        ("e-bike", "E bike", True),
        ("New  York", "New York", True),
        ("10.1.11.1", "10.11.1.1", False),
        ("C", "C++", False),
    ],
)
def test_labels_that_nearly_match(daemon, one, other, alike):
    tensor = daemon.upload(f"a,b,n\n{one},x,1\n{other},x,2\n")
    assert tensor["shape"] == [2, 1] and warned(tensor, one, other, "kept apart") == alike


def test_na_as_a_label_comes_back_in_results_and_exports(daemon):
    tensor = daemon.upload("land,ware,n\nNA,tin,3\nZA,tin,4\n", na="keep")
    result = daemon.result(daemon.decompose(tensor, ranks=1), include="labels")
    assert result["labels"][0] == ["NA", "ZA"]
    assert content(daemon, daemon.upload(daemon.export(tensor, "csv"))) == content(daemon, tensor)
