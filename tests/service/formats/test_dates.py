"""Dates as logs, databases and statistics programs print them, and the buckets that group them."""

import datetime as dt
import random

import pytest

from tests.service.daemon import problem
from tests.service.formats.support import content, labels_of, warned


def column(*cells):
    return [{"who": "a", "at": cell} for cell in cells]


def labelled(daemon, cells, **parameters):
    tensor = daemon.upload(column(*cells), modes="who,at", value="count", **parameters)
    return labels_of(daemon, tensor)[1], tensor


# Each is 17:45 UTC on Sunday 23 March 2025.
MOMENTS = [
    "Sun Mar 23 17:45:00 2025",
    "Sun Mar 23 17:45:00 UTC 2025",
    "Sun Mar 23 13:45:00 EDT 2025",
    "Sun Mar 23 19:45:00 +0200 2025",
    "Sun Mar 23 18:45:00 2025 +0100",
    "Sun 23 Mar 17:45:00 GMT 2025",
    "Sun 23 Mar 2025 05:45:00 PM UTC",
    "Sun Mar 23 17:45:00.123456 2025",
    "Sun, 23 Mar 2025 17:45:00 GMT",
    "Sunday, 23-Mar-25 17:45:00 GMT",
    "Sun Mar 23 2025 18:45:00 GMT+0100 (Central European Standard Time)",
    "23/Mar/2025:10:45:00 -0700",
    "[23/Mar/2025:17:45:00 +0000]",
    "2025-03-23 17:45:00,123",
    "2025-03-23 18:45:00+01",
    "2025-03-23 18:45:00.5 +0100 CET",
    "2025-03-23T18:45:00+01:00[Europe/Paris]",
    "2025-03-24 02:45 JST",
    "2025-03-23-17.45.00.000000",
    "2025-03-23_17:45:00",
    "2025/03/23 17:45:00",
    "23-MAR-25 05.45.00.000000 PM",
    "Mar 23 2025  5:45PM",
    "Mar 23 2025  5:45:00:000PM",
    "March 23, 2025 at 5:45 p.m.",
    "23MAR2025:17:45:00",
    "23mar2025 17:45:00",
    "20250323T174500Z",
    "20250323T184500+0100",
    "20250323T1745",
    "20250323 17:45:00",
    "20250323-17:45:00.000",
    "20250323_174500",
    "202503231745",
    "20250323174500",
    "20250323174500123",
    "2025年3月23日 17:45",
    "23. März 2025 17:45",
    "23 de marzo de 2025, 5:45 p. m.",
    "23rd of March 2025 17:45",
    "17:45:00 23/03/2025",
    "2025_03_23 174500",
    "2025-03-23T1745Z",
    "/Date(1742751900000+0100)/",
    "1742751900",
    "1742751900.25",
    "1.7427519e+09",
]


@pytest.mark.parametrize("text", MOMENTS)
def test_a_moment_in_any_spelling(daemon, text):
    assert labelled(daemon, [text], bucket="at:minute")[0] == ["2025-03-23T17:45"]


@pytest.mark.parametrize(
    ("unit", "label", "spellings"),
    [
        (
            "day",
            "2025-03-23",
            [
                "23MAR2025",
                "23Mar25",
                "20250323",
                "20250323.0",
                "2025-Mar-23",
                "2025-082",
                "2025-03-23Z",
            ],
        ),
        ("week", "2025-03-17", ["2025-W12", "2025w12", "2025-W12-7"]),
        ("week", "2024-12-30", ["2025-W01"]),
        (
            "month",
            "2025-03",
            ["Mar-25", "MAR2025", "Mar '25", "2025M03", "2025m3", "202503", "03.2025", "2025年3月"],
        ),
        ("quarter", "2025-Q1", ["2025Q1", "2025-q1", "Q1 2025", "Q1-25", "1Q2025", "2025M02"]),
        ("year", "2025", ["2025", "2025-Q4", "Dec-25"]),
        ("hour_of_day", "17", ["17:45", "5:45 PM", "17", "Mar  3 17:10:00", "2025-03-23 17"]),
        ("weekday", "Sunday", ["sunday", "23.03.2025"]),
    ],
)
def test_a_period_in_any_spelling(daemon, unit, label, spellings):
    assert labelled(daemon, spellings, bucket=f"at:{unit}")[0] == [label]


@pytest.mark.parametrize(
    "text",
    [
        "Mar 23",
        "Mar 23 17:10:00",
        "2025-366",
        "2025",
        "2025M13",
        "2025-02-30",
        "2025-03-23 17:45 XYZ",
        "20251323174500x",
    ],
)
def test_what_is_no_day_is_refused(daemon, text):
    detail = problem(daemon.try_upload(column("2025-03-23", text), bucket="at:day"), 422)
    assert text in detail


UNITS = {
    "minute": lambda t: (t.replace(second=0), f"{t:%Y-%m-%dT%H:%M}"),
    "hour": lambda t: ((t.date(), t.hour), f"{t:%Y-%m-%dT%H}:00"),
    "day": lambda t: (t.date(), f"{t:%Y-%m-%d}"),
    "week": lambda t: (t.isocalendar()[:2], f"{t - dt.timedelta(t.weekday()):%Y-%m-%d}"),
    "month": lambda t: ((t.year, t.month), f"{t:%Y-%m}"),
    "quarter": lambda t: ((t.year, (t.month - 1) // 3), f"{t.year}-Q{(t.month + 2) // 3}"),
    "year": lambda t: (t.year, str(t.year)),
    "hour_of_day": lambda t: (t.hour, str(t.hour)),
    "weekday": lambda t: (t.weekday(), f"{t:%A}"),
    "month_of_year": lambda t: (t.month, f"{t:%B}"),
}


@pytest.mark.parametrize("unit", UNITS)
def test_buckets_agree_with_the_calendar(daemon, unit):
    rng = random.Random(unit)
    start = dt.datetime(1890, 1, 1)
    times = [start + dt.timedelta(seconds=rng.randrange(7 * 10**9)) for _ in range(400)]
    times += [dt.datetime(year, 2, 28) + dt.timedelta(1) for year in (1900, 1968, 2000, 2100)]
    labels, tensor = labelled(daemon, [t.isoformat() for t in times], bucket=f"at:{unit}")
    assert labels == [label for _, label in sorted(set(map(UNITS[unit], times)))]
    assert tensor["mode_kinds"][1] == {
        "kind": "periods",
        "unit": unit,
        "width": None,
        "same_as": None,
    }


def test_bins_of_numbers(daemon):
    labels, tensor = labelled(daemon, ["0.3", "0.39", "-0.01", "1", "0.29"], bucket="at:0.1")
    assert labels == ["-0.1", "0.2", "0.3", "1"] and daemon.cells(tensor).tolist() == [[1, 1, 2, 1]]
    assert tensor["mode_kinds"][1]["width"] == 0.1
    assert '"soon"' in problem(daemon.try_upload(column("1", "soon"), bucket="at:5"), 422)
    assert "bucket" in problem(daemon.try_upload(column("1"), bucket="at:0"), 422)


def test_one_column_makes_two_modes(daemon):
    rows = column("2025-03-23 17:45", "2025-03-24 08:00", "2025-03-24 17:01")
    tensor = daemon.upload(rows, modes="at:day,at:hour_of_day")
    assert tensor["mode_names"] == ["at:day", "at:hour_of_day"]
    assert content(daemon, tensor) == (
        [["2025-03-23", "2025-03-24"], ["8", "17"]],
        [[0, 1], [1, 1]],
    )
    assert "twice" in problem(daemon.try_upload(rows, modes="at:day,at:day"), 422)
    assert "bucket" in problem(daemon.try_upload(rows, modes="who,at:decade"), 422)


def test_ten_digits_are_an_hour_only_if_all_can_be(daemon):
    labels, tensor = labelled(daemon, ["2025032317"], bucket="at:hour")
    assert labels == ["2025-03-23T17:00"] and warned(tensor, "dates=unix")
    assert labelled(daemon, ["2025032317"], bucket="at:year", dates="unix")[0] == ["2034"]
    assert labelled(daemon, ["2025032317", "2025039999"], bucket="at:year")[0] == ["2034"]


def test_numbers_from_an_epoch_that_is_named(daemon):
    assert labelled(daemon, ["45739.74"], bucket="at:hour", dates="excel")[0] == [
        "2025-03-23T17:00"
    ]
    assert labelled(daemon, ["-1", "0"], bucket="at:year", dates="unix")[0] == ["1969", "1970"]
    assert "dates=excel" in problem(daemon.try_upload(column("45739"), bucket="at:day"), 422)


def test_the_year_first(daemon):
    labels, tensor = labelled(daemon, ["25-03-23"])
    assert labels == ["2023-03-25"] and warned(tensor, "two-digit", "dates=ymd")
    assert labelled(daemon, ["25-03-23", "25/03/02"], dates="ymd")[0] == [
        "2025-03-02",
        "2025-03-23",
    ]
    assert labelled(daemon, ["99-03-23", "01-03-02"])[0] == ["1999-03-23", "2001-03-02"]


@pytest.mark.parametrize(
    ("order", "digits"), [("ymd", "250323"), ("dmy", "23032025"), ("mdy", "032325")]
)
def test_digits_in_the_order_given(daemon, order, digits):
    assert labelled(daemon, [digits, "20250323"], bucket="at:day", dates=order)[0] == ["2025-03-23"]


def test_a_zone_s_name_says_what_it_was_taken_for(daemon):
    assert warned(labelled(daemon, ["2025-03-23 17:45 IST"])[1], "IST as UTC+05:30")


def test_named_periods_keep_their_spelling_and_go_by_time(daemon):
    assert labelled(daemon, ["Q1 2025", "Q4 2024"])[0] == ["Q4 2024", "Q1 2025"]


def test_text_that_is_nearly_a_date_stays_text(daemon):
    assert labelled(daemon, ["1.2.3", "March", "1/2", "5 may"])[0] == [
        "1.2.3",
        "1/2",
        "5 may",
        "March",
    ]
