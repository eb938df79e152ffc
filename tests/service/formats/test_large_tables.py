"""Tables long enough to be read on several threads, against a plain reading in Python."""

import csv
import gzip
import io
import json
import random
from datetime import datetime, timedelta

import pytest

from tests.service.daemon import Daemon, problem
from tests.service.formats.entries import RULES, merged, stored_entries

COUNT = 45_000
LOG = {"modes": "user,item,at", "bucket": "at:day", "value": "amount"}
COLUMNS = ["user", "item", "note", "at", "amount"]
USERS = ["u{}", "user-number-{:012}", "Zoë {}", 'say "{}"', "{},x"]
# The last looks like rows to a thread that starts inside it.
NOTES = [
    "",
    "plain",
    "a, b",
    'a "b"',
    "two\nlines",
    "x\n" + "u1,i1,,2024-01-01 10:00:00,9.5\n" * 40,
]


def make_rows(notes):
    chance = random.Random(2)
    for _ in range(COUNT):
        user = int(3000 * chance.random() ** 3)
        at = datetime(2024, 2, 27) + timedelta(seconds=chance.randrange(5 * 86400))
        amount = round(chance.uniform(-50, 50), chance.choice([0, 2, 3, 17]))
        yield [
            USERS[user % 50 if user % 50 < len(USERS) else 0].format(user),
            f"i{chance.randrange(12)}",
            chance.choice(notes) if chance.random() < 0.05 else "",
            str(at),
            None if chance.random() < 0.01 else amount,
        ]


ROWS = list(make_rows(NOTES))


def expected(rows, rule="sum"):
    return merged([(u, i, at[:10], v) for u, i, _, at, v in rows if v is not None], rule)


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows([COLUMNS, *rows])
    return text.getvalue()


def as_json_lines(rows, **options):
    return "".join(json.dumps(dict(zip(COLUMNS, r, strict=True)), **options) + "\n" for r in rows)


def as_uneven_records(rows):
    chance = random.Random(3)
    lines = []
    for row in rows:
        fields = [(key, cell) for key, cell in zip(COLUMNS, row, strict=True) if cell != ""]
        if chance.random() < 0.1:
            fields.append(("tags", [1, {"user": "}"}, None]))
            chance.shuffle(fields)
        indent = 1 if chance.random() < 0.01 else None
        lines.append(
            json.dumps(dict(fields), indent=indent) + chance.choice(["\n"] * 50 + list(" \r"))
        )
    return "\n ".join(lines[:200]) + "".join(lines[200:])


FORMS = {
    "csv": as_csv,
    "crlf": lambda rows: as_csv(rows, lineterminator="\r\n"),
    "all quoted": lambda rows: as_csv(rows, quoting=csv.QUOTE_ALL),
    "tabs": lambda rows: as_csv(rows, delimiter="\t"),
    "gzip": lambda rows: gzip.compress(as_csv(rows).encode(), 1),
    "json lines": as_json_lines,
    "compact json": lambda rows: as_json_lines(rows, separators=(",", ":"), ensure_ascii=False),
    "uneven json": as_uneven_records,
}


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    with (
        Daemon(tmp_path_factory.mktemp("one"), "--threads", 1) as one,
        Daemon(tmp_path_factory.mktemp("three"), "--threads", 3) as three,
    ):
        yield one, three


def read_alike(daemons, content, **parameters):
    """The entries and the warnings, which the threads must not change."""
    results = []
    for daemon in daemons:
        tensor = daemon.upload(content, **parameters)
        entries = stored_entries(daemon, tensor)
        results.append((list(entries.items()), tensor["warnings"], tensor["norm"]))
    assert results[0] == results[1]
    return entries, " ".join(tensor["warnings"])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_entries(daemons, form):
    entries, warnings = read_alike(daemons, FORMS[form](ROWS), **LOG)
    assert list(entries.items()) == sorted(expected(ROWS).items())
    assert f"{sum(row[-1] is None for row in ROWS)} rows with an empty" in warnings


@pytest.mark.parametrize("rule", RULES)
def test_duplicates_are_merged_in_the_file_s_order(daemons, rule):
    entries, _ = read_alike(daemons, as_csv(ROWS), **LOG, duplicates=rule)
    assert entries == expected(ROWS, rule)


def test_nested_keys_and_one_column_as_two_modes(daemons):
    rows = [row for row in ROWS if row[-1] is not None]
    text = "".join(
        json.dumps({"who": {"id": u, "more": {"id": i}}, "at": at, "n": v}) + "\n"
        for u, i, _, at, v in rows
    )
    entries, _ = read_alike(daemons, text, modes="who.id,at:day,at:hour_of_day", value="n")
    assert entries == merged((u, at[:10], str(int(at[11:13])), v) for u, _, _, at, v in rows)


@pytest.mark.parametrize(
    ("form", "line", "status", "hint"),
    [
        ("csv", "u1,i1,,2024-03-01,lots", 422, "not a number"),
        ("csv", "u1,i1,,2024-03-01,1,2", 422, "6 cells"),
        ("csv", 'u1,"i1"x,,2024-03-01,1', 422, "closing quote"),
        ("csv", "u1,i1,,2024-02-30 10:00:00,1", 422, "date"),
        ("csv", "u" * 5000 + ",i1,,2024-03-01,1", 413, "--max-label-bytes"),
        ("json lines", '{"user": "u1", "item": "i1", "note": tru}', 400, "a value"),
        ("json lines", '{"user": "u1", "user": "u2"}', 422, "twice"),
        (
            "json lines",
            as_json_lines([["u", "i", "Q", "2024-03-01", 1]]).replace("Q", "\\q"),
            400,
            "escape",
        ),
    ],
    ids=range(8),
)
def test_the_first_fault_is_named_by_its_line(daemons, form, line, status, hint):
    before = FORMS[form](ROWS[:30_000])
    after = FORMS[form](ROWS[30_000:]).partition("\n")[2]
    text = before + line.strip() + "\n" + after + line.strip() + "\n" + after
    number = before.count("\n") + 1
    for daemon in daemons:
        detail = problem(daemon.try_upload(text, **LOG), status)
        assert detail.startswith(f"line {number}:") and hint in detail


@pytest.mark.parametrize(
    ("spelling", "minutes_ahead"),
    [
        ("%d/%m/%Y %H:%M:%S", 0),
        ("%m/%d/%Y %I:%M %p", 0),
        ("[%d/%b/%Y:%H:%M:%S +0545]", 345),
        ("%d.%m.%Y %H:%M:%S.%f +00:20", 20),
        ("%a %b %d %H:%M:%S %Y", 0),
        ("%d%b%Y:%H:%M:%S", 0),
        ("%Y%m%d%H%M%S", 0),
        ("%Y%m%dT%H%M%SZ", 0),
    ],
)
def test_times_in_any_spelling_fall_into_their_periods(daemon, spelling, minutes_ahead):
    times = [datetime(2024, 10, 30) + timedelta(seconds=7.3 * i) for i in range(COUNT // 2)]
    ahead = timedelta(minutes=minutes_ahead)
    text = "at,v\n" + "".join(f"{at + ahead:{spelling}},1\n" for at in times)
    tensor = daemon.upload(text, modes="at:hour,at:minute", value="v")
    periods = [(f"{at:%FT%H}:00", f"{at:%FT%H:%M}", 1) for at in times]
    assert stored_entries(daemon, tensor) == merged(periods)


def test_what_makes_a_row_odd_holds_late_in_the_file(daemons):
    rows = [(f"u{i % 700}", f"i{i % 11}") for i in range(COUNT)]
    lines = [f"{user},{item}\n" for user, item in rows]
    odd = ["'NA,i1\n", "NA,i1\n", "user,i1\n", "user,item\n", "\n", "# a remark\n", " u1 , i1 \n"]
    text = "".join(["user,item\n", *lines, *odd, *lines * 3, *odd, *lines])
    entries, warnings = read_alike(daemons, text, modes="user,item", value="count")
    kept = rows * 5 + [("NA", "i1"), ("user", "i1"), ("u1", "i1")] * 2
    assert entries == merged((*row, 1) for row in kept)
    assert "2 repeats of the header" in warnings and "2 rows with an empty" in warnings


def test_a_total_and_a_late_decimal_comma(daemons):
    rows = [(f"u{i % 700}", f"i{i % 11}", 1000 + i) for i in range(COUNT)]
    lines = "".join(f"{u};{i};{v // 1000}.{v % 1000:03}\n" for u, i, v in rows)
    late = "u1;i1;0,5\n" * COUNT
    total = sum(row[-1] for row in rows) + COUNT // 2
    entries, warnings = read_alike(daemons, f"user;item;value\n{lines}{late}Total;all;{total}\n")
    assert entries == merged(rows + [("u1", "i1", 0.5)] * COUNT)
    assert "is the total" in warnings


def test_labels_are_in_order_however_long_they_agree(daemons):
    chance = random.Random(4)
    texts = {"x" * chance.randrange(1, 20) + str(chance.randrange(999)) for _ in range(3000)}
    numbers = {str(chance.randrange(-(10**k), 10**k)) for k in range(14) for _ in range(200)}
    numbers |= {str(10**18 + k) for k in range(20)}
    for labels, key in [(texts, str), (numbers, int)]:
        text = "a,b,value\n" + "".join(f"{label},b,1\n" for label in labels)
        entries, _ = read_alike(daemons, text)
        assert [label for label, _ in entries] == sorted(labels, key=key)
