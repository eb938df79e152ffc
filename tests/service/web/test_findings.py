"""From a question to its answer."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.daemon import ROOT
from tests.service.web.pages import (
    PHONE,
    assert_sound,
    button,
    card,
    chart,
    choose_file,
    noise,
    open_job,
    settle,
    start_job,
    upload,
)

STORM_WEEK = "2024-10-14"
BEACH = {"Sandy Bay", "Harbour Pier", "Surf Point", "Shell Beach", "Marina", "Dune Road"}


@pytest.fixture(scope="module")
def example(browser, daemon):
    """The job that the first page's example starts."""
    with browser.new_page() as page:
        page.goto(daemon.url)
        return daemon.wait(start_job(page, daemon, "Try the example"))


def first_finding(page):
    return page.locator("main > .slot > .card").first


def test_the_example_gives_up_its_seasons_and_its_kinds_of_store(page, daemon, example):
    open_job(page, daemon, example)
    expect(card(page, "How far to trust this")).to_contain_text("much better than a simple guess")
    patterns = first_finding(page).get_by_role("article")
    expect(patterns.filter(has_text="sunscreen").first).to_contain_text("highest at 2024-07")
    expect(patterns.filter(has_text="firewood").first).to_contain_text("highest at 2024-01")
    clusters = card(page, "Which things are alike").get_by_role("article")
    expect(clusters).to_have_count(4)
    assert set(clusters.filter(has_text="Marina").locator(".chip").all_inner_texts()) == BEACH
    card(page, "Which things are alike").get_by_label("Clusters", exact=True).select_option("2")
    expect(clusters).to_have_count(2)
    page.reload()
    expect(clusters).to_have_count(2)


def test_the_storm_is_marked_on_the_chart_and_opens_onto_its_cells(page, daemon, example):
    open_job(page, daemon, example, "?ask=unusual")
    unusual = first_finding(page)
    timeline = daemon.read(f"/v1/jobs/{example['id']}/anomalies", mode="week", series="true")
    drawn = chart(unusual, "Object.fromEntries(chart.data.datasets.map(s => [s.label, s.data]))")
    assert drawn["Actual"] == timeline["series"]["actual"]
    assert drawn["Expected"] == timeline["series"]["expected"]
    week = timeline["series"]["labels"].index(STORM_WEEK)
    assert drawn["Unusual"][week] == drawn["Actual"][week]

    place = chart(unusual, f"chart.getDatasetMeta(0).data[{week}].getCenterPoint()")
    unusual.locator("canvas").click(position=place)
    opened = unusual.locator("details[open]")
    expect(opened.locator("summary")).to_contain_text(STORM_WEEK)
    expect(opened.locator("tbody tr").first).to_contain_text("Harbour Pier")
    expect(card(page, "Unusual cells").locator("tbody tr").first).to_contain_text(STORM_WEEK)


def test_recommendations_are_the_daemons(page, daemon, example):
    open_job(page, daemon, example, "?ask=recommend")
    box = first_finding(page)
    # Every store sells every product, so nothing would be left.
    expect(box.get_by_label("Leave out what the data already has")).not_to_be_checked()
    box.get_by_role("combobox", name="store").fill("Summit")
    button(box, "Recommend").click()
    asked = {"mode": "product", "labels": ["Summit", None, None], "exclude_known": False}
    best = daemon.post(f"/v1/jobs/{example['id']}/recommend", json=asked).json()["items"]
    expect(box.get_by_role("listitem")).to_have_text([item["label"] for item in best])
    refitted = start_job(page, daemon, "Fit one that is")
    daemon.post(f"/v1/jobs/{refitted['id']}/cancel")
    assert refitted["request"]["purpose"] == "recommend"


def test_tables_keep_their_column_names_on_a_phone(page, daemon, example):
    page.set_viewport_size(PHONE)
    open_job(page, daemon, example)
    cells = card(page, "Unusual cells").locator("tbody tr").first.locator("td")
    names = cells.evaluate_all("all => all.map(td => getComputedStyle(td, '::before').content)")
    assert names == ['"store"', '"product"', '"week"', '"Actual"', '"Expected"', '"Score"']
    assert_sound(page)


def test_gaps_are_filled_and_told_apart_from_known_values(page, daemon):
    levels = np.outer(np.arange(1, 13), 5 + np.sin(np.arange(30) / 3))
    hidden = noise(12, 30) > 1
    lines = [f"s{i},{day},{levels[i, day]}\n" for i, day in np.argwhere(~hidden)]
    choose_file(page, daemon, "levels.csv", "site,day,value\n" + "".join(lines))
    upload(page, daemon)
    assert start_job(page, daemon, "What belongs in the gaps?")["request"]["purpose"] == "fill"
    gaps = card(page, "What belongs in the gaps")
    expect(gaps.locator("canvas")).to_be_visible()
    gaps.get_by_role("combobox", name="site").fill("s4")
    button(gaps, "Show").click()
    settle(page)
    known, filled, _ = np.array(chart(gaps, "chart.data.datasets.map(set => set.data)"), float)
    np.testing.assert_allclose(known, np.where(hidden[4], np.nan, levels[4]))
    np.testing.assert_allclose(filled, np.where(hidden[4], levels[4], np.nan), rtol=0.05)
    expect(gaps).to_contain_text(f"{hidden[4].sum()} gaps filled")
    assert_sound(page)


def test_a_model_of_noise_is_not_to_be_trusted(page, daemon):
    data = noise(14, 13, 12)
    data[0, 0, 0] = np.nan
    open_job(page, daemon, daemon.decompose(daemon.upload(data), purpose="fill"))
    expect(card(page, "How far to trust this")).to_contain_text("no better than a simple guess")
    expect(card(page, "Unusual cells")).to_contain_text("No single cell is unusual")


def test_the_real_flights_are_counted(page, daemon, data_dir):
    page.set_viewport_size(PHONE)
    choose_file(page, daemon, "flights.csv.gz", (data_dir / "flights_events.csv.gz").read_bytes())
    assert_sound(page)
    tensor = upload(page, daemon)
    assert (tensor["shape"], tensor["settings"]["value"]) == ([3, 105, 16, 365], "count")
    open_job(page, daemon, daemon.decompose(tensor, ranks=4), "?ask=unusual")
    expect(first_finding(page)).to_contain_text("2013-11-28")
    assert_sound(page)


def test_the_verdict_says_what_its_score_leaves_out(page, daemon):
    tensor = daemon.upload(ROOT / "docs/cafe.csv")
    first = daemon.decompose(tensor, purpose="recommend")
    open_job(page, daemon, first)
    verdict = card(page, "How far to trust this")
    expect(verdict).to_contain_text("Both understate")
    expect(verdict).not_to_contain_text("A refresh")
    open_job(page, daemon, daemon.decompose(tensor, purpose="recommend", warm_start=first["id"]))
    expect(verdict).to_contain_text("A refresh keeps the score")


@pytest.mark.parametrize("width", [360, 700, 1200])
def test_no_button_covers_a_question(page, daemon, example, width):
    page.set_viewport_size({"width": width, "height": 700})
    page.goto(f"{daemon.url}/#/tensors/{example['tensor_id']}")
    expect(page.locator(".question")).to_have_count(5)
    covered = page.locator(".question").evaluate_all(
        """boxes => boxes.filter(box => {
            const title = new Range();
            title.selectNodeContents(box.firstChild);
            const curl = box.querySelector(".curl").getBoundingClientRect();
            return [...title.getClientRects()].some(line =>
                line.right > curl.left && line.bottom > curl.top);
        }).map(box => box.firstChild.textContent)"""
    )
    assert covered == []
