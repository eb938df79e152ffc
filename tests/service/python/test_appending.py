"""A new day from Python: scored against yesterday's model, and then appended."""

import pandas as pd
import pytest

from tests.service.daemon import ROOT

CAFE = ROOT / "docs/cafe.csv"


@pytest.mark.parametrize("as_file", [False, True])
def test_a_new_day_is_scored_and_appended(client, daemon, tmp_path, as_file):
    rows = pd.read_csv(CAFE, parse_dates=["day"])
    is_new = rows.day == rows.day.max()
    today = rows[is_new]
    if as_file:
        today.to_csv(tmp_path / "today.csv", index=False)
        today = tmp_path / "today.csv"
    earlier = client.upload(rows[~is_new], name="sales", value="count")
    client.wait(client.submit(earlier, ranks=2, name="sales"))
    assert client.model("@sales").project(today, mode="day")["labels"] == ["2026-03-29"]

    later = client.append("@sales", today)
    assert client.tensor("@sales") == later
    assert daemon.export(later, "csv") == daemon.export(daemon.upload(CAFE, value="count"), "csv")
    assert client.append(earlier, today, keep="day:7")["shape"][2] == 7
