import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.web.pages import (
    assert_sound,
    button,
    card,
    chart,
    items,
    noise,
    open_job,
    open_numbers,
    settle,
    tile,
)


def test_the_figures_are_the_models(page, daemon):
    job = daemon.decompose(daemon.upload(noise(12, 11, 10)), ranks=[4, 3, 2])
    model = daemon.result(job)
    factor, core = np.array(model["factors"][0]), np.array(model["core"])
    open_job(page, daemon, job, "?x=2&y=3")

    expect(tile(page, "Explained")).to_have_text(f"{model['norms']['captured']:.1%}")
    expect(tile(page, "Compression")).to_have_text(f"{1320 / (48 + 33 + 20 + 24):.3g}×")
    spectra = chart(card(page, "Singular values"), "chart.data.datasets.map(set => set.data)")
    for drawn, values in zip(spectra, model["singular_values"], strict=True):
        assert [point["y"] for point in drawn] == pytest.approx(values)
    heaviest = np.argsort(-abs(factor[:, 1]))[:8]
    expect(items(page.locator(".component").nth(1))).to_have_text([f"#{i}" for i in heaviest])
    points = chart(card(page, "Weights of the items"), "chart.data.datasets[0].data")
    assert sorted([point["x"], point["y"]] for point in points) == sorted(factor[:, 2:].tolist())

    card(page, "Core").get_by_label("mode 2").select_option("Component 2")
    cells = page.locator(".heat-map td[title]").all_inner_texts()
    assert list(map(float, cells)) == pytest.approx(core[:, :, 1].ravel(), rel=0.006)


def test_a_non_negative_model_of_transformed_known_entries_is_shown_as_such(page, daemon):
    data = np.where(noise(12, 11, 10) > 1, np.nan, np.exp(noise(12, 11, 10)))
    job = daemon.decompose(daemon.upload(data), ranks=3, nonnegative=True, transform="log1p")
    open_numbers(page, daemon, job)
    expect(tile(page, "Explained")).to_have_text(f"{job['norms']['captured']:.1%}")
    expect(page.locator(".tiles")).to_contain_text("the known entries, as logarithms")
    expect(card(page, "Kind of model")).to_contain_text("non-negative")
    expect(card(page, "Singular values")).to_have_count(0)
    sizes = chart(card(page, "Sizes of the components"), "chart.data.datasets[0].data")
    model = daemon.result(job)
    parts = np.einsum("abc,jb,kc->ajk", model["core"], *model["factors"][1:])
    norms = np.linalg.norm(parts, axis=(1, 2))
    assert [point["y"] for point in sizes] == pytest.approx(sorted(norms, reverse=True))
    cells = page.locator(".heat-map td[title]").all_inner_texts()
    largest = np.max(model["core"])
    assert max(map(float, cells)) == pytest.approx(largest, rel=0.006)
    assert "orange" not in page.locator("main").inner_text().lower()


def test_a_point_is_named_on_hover_and_chosen_by_a_click(page, daemon):
    job = daemon.decompose(daemon.upload(noise(12, 11, 10)), ranks=3)
    farthest = np.argmax(np.hypot(*np.array(daemon.result(job)["factors"][0]).T[:2]))
    open_numbers(page, daemon, job, f"item={(farthest + 1) % 12}")
    weights = card(page, "Weights of the items")
    place = chart(weights, "chart.getDatasetMeta(0).data[0].getCenterPoint()")
    weights.locator("canvas").click(position=place)
    expect(page.get_by_label("Index", exact=True)).to_have_value(f"#{farthest}")
    weights.locator("canvas").hover(position=place)
    page.wait_for_function(
        "name => Object.values(Chart.instances)"
        ".some(chart => chart.tooltip.body?.[0].lines[0].startsWith(name))",
        arg=f"#{farthest} ",
    )
    page.reload()
    expect(page.get_by_label("Index", exact=True)).to_have_value(f"#{farthest}")


def test_half_a_million_rows_cost_little_and_keep_their_outlier(page, daemon):
    data = noise(500_000, 2, 2).astype(np.float32)
    data[345_678] = 5000
    job = daemon.decompose(daemon.upload(data), ranks=2)
    open_numbers(page, daemon, job)
    weights = card(page, "Weights of the items")
    expect(weights).to_contain_text("4,000 of 500,000")
    assert chart(weights, "chart.data.datasets[0].data[0].x") > 0.9
    page.get_by_role("radio", name="Lines").check()
    page.get_by_label("Indices").select_option("496,000 to 499,999")
    settle(page)
    assert chart(weights, "chart.data.labels.at(-1)") == "#499999"
    received = page.evaluate("performance.getEntriesByType('resource').map(r => r.decodedBodySize)")
    assert 500_000 < sum(received) < 2_000_000


@pytest.mark.parametrize(
    "content",
    [np.zeros((3, 3, 3)), np.ones((1, 1)), noise(*[2] * 8), "1 1 1 1\n900000000 2 2 1e200\n"],
    ids=["zeros", "one cell", "order 8", "vast"],
)
def test_odd_tensors_have_a_result_page_too(page, daemon, content):
    open_job(page, daemon, daemon.decompose(daemon.upload(content), ranks=2))
    assert_sound(page)
    page.get_by_role("radio", name="Numbers").check()
    expect(card(page, "Downloads")).to_be_visible()
    assert_sound(page)


def test_the_theme_follows_the_system_until_one_is_chosen(page, daemon):
    page.emulate_media(color_scheme="dark")
    open_numbers(page, daemon, daemon.decompose(daemon.upload(noise(4, 4, 4)), ranks=2))
    line_color = "chart.getDatasetMeta(0).dataset.options.borderColor"
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    in_the_dark = chart(card(page, "Singular values"), line_color)
    button(page, "Light theme").click()
    assert chart(card(page, "Singular values"), line_color) != in_the_dark
    page.reload()
    expect(page.locator("html")).to_have_css("color-scheme", "light")
