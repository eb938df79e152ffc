import sqlite3
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.web.pages import (
    assert_sound,
    button,
    card,
    chart,
    noise,
    open_job,
    open_job_form,
    start_job,
    tile,
)


def test_a_job_starts_by_ranks_from_the_keyboard(page, daemon):
    open_job_form(page, daemon, daemon.upload(noise(6, 7, 8)))
    page.get_by_label("mode 0").focus()
    for key in ("Control+a", "2", "Tab", "Delete", "Tab", "3", "Enter"):
        page.keyboard.press(key)
    expect(card(page, "How far to trust this")).to_contain_text("has not been checked")
    assert_sound(page)
    page.get_by_role("radio", name="Numbers").check()
    expect(tile(page, "Ranks")).to_have_text("2 × 7 × 3")
    page.get_by_role("radio", name="mode 0").focus()
    page.keyboard.press("ArrowRight")
    expect(card(page, "Strongest items")).to_be_visible()
    assert_sound(page)


def test_a_job_starts_by_tolerance_with_advanced_options(page, daemon):
    open_job_form(page, daemon, daemon.upload(noise(6, 7, 8)))
    page.get_by_role("radio", name="By tolerance").check()
    page.get_by_label("Relative error").fill("0.5")
    expect(page.get_by_label("Seed")).to_be_hidden()
    page.get_by_text("Advanced options").click()
    page.get_by_label("Seed").fill("-7")
    button(page, "Start job").click()
    expect(page.get_by_role("alert")).to_contain_text("seed")
    page.get_by_label("Seed").fill("7")
    request = start_job(page, daemon, "Start job")["request"]
    assert (request["tolerance"], request["seed"]) == (0.5, 7)


def test_the_kind_of_model_can_be_chosen(page, daemon):
    open_job_form(page, daemon, daemon.upload(abs(noise(6, 7, 6))))
    page.get_by_text("Kind of model").click()
    page.get_by_label("Non-negative").select_option("false")
    page.get_by_label("Transform").select_option("sqrt")
    page.get_by_label("Shared modes").fill("0, 2")
    page.get_by_label("Ridge weight").fill("0")
    page.get_by_label("Restarts").fill("1")
    request = start_job(page, daemon, "Start job")["request"]
    chosen = {
        "nonnegative": False,
        "transform": "sqrt",
        "shared_modes": [[0, 2]],
        "regularization": 0,
        "restarts": 1,
    }
    assert {name: request[name] for name in chosen} == chosen


def test_a_running_job_shows_its_error_and_can_be_cancelled(page, daemon):
    # Noise has no gap in its spectrum, so this would take thousands of sweeps.
    indices = np.random.default_rng(1).integers(2000, size=(200_000, 3)).tolist()
    tensor = daemon.upload({"shape": [2000] * 3, "indices": indices, "values": [1] * 200_000})
    job = daemon.submit(tensor, ranks=30, convergence=1e-300, max_iterations=100_000, threads=1)
    open_job(page, daemon, job)
    page.wait_for_function("() => Chart.instances[0]?.data.datasets[0].data.length > 1")
    errors = chart(card(page, "Progress"), "chart.data.datasets[0].data.map(point => point.y)")
    assert 0.9 < errors[-1] <= errors[0] + 1e-9
    button(page, "Cancel job").click()
    expect(page.get_by_text("This job was cancelled")).to_be_visible()
    assert daemon.job(job)["state"] == "cancelled"


def test_a_failed_job_says_why(page, daemon):
    job = daemon.wait(
        daemon.submit(daemon.upload(noise(50, 50, 50)), ranks=9, timeout_seconds=1e-6)
    )
    open_job(page, daemon, job)
    expect(page.get_by_role("alert")).to_have_text(job["error"]["detail"])


def test_jobs_are_compared_and_deleted(page, start_daemon):
    daemon = start_daemon()
    tensor = daemon.upload(noise(6, 7, 8), name="cube")
    daemon.decompose(tensor, ranks=1, transform="binary")  # Its error is on another scale.
    jobs = [daemon.decompose(tensor, ranks=ranks) for ranks in (2, 4)]
    page.goto(f"{daemon.url}/#/jobs")
    page.get_by_role("link", name="cube").first.click()
    points = chart(card(page, "Compare jobs"), "chart.data.datasets[0].data")
    assert points[::-1] == [
        {"x": pytest.approx(job["stats"]["compute_seconds"]), "y": job["norms"]["relative_error"]}
        for job in jobs
    ]
    button(page, "Delete…").click()
    button(page, "Delete").click()
    expect(page.get_by_text("Nothing has been uploaded yet")).to_be_visible()
    assert daemon.read("/v1/jobs")["items"] == []


def test_a_link_by_name_opens_the_newest_job(page, daemon):
    tensor = daemon.upload(noise(4, 4, 4))
    older, newer = (daemon.decompose(tensor, ranks=1, name="a/b? 100%") for _ in range(2))
    open_job(page, daemon, older)
    page.get_by_role("link", name="Newest of this name").click()
    expect(page.locator(".page-header")).to_contain_text(newer["id"])


def test_a_damaged_job_is_named_above_the_list(page, start_daemon):
    daemon = start_daemon()
    job = daemon.decompose(daemon.upload(noise(4, 4, 4)), ranks=1)
    daemon.stop()
    with closing(sqlite3.connect(daemon.db, isolation_level=None)) as database:
        database.execute("UPDATE results SET relative_error = 0")
    daemon.start()
    page.goto(f"{daemon.url}/#/jobs")
    expect(page.get_by_role("alert")).to_contain_text(job["id"])


def test_dead_links_and_a_stopped_daemon_are_explained(page, start_daemon):
    daemon = start_daemon()
    page.goto(f"{daemon.url}/#/jobs/gone")
    expect(page.get_by_role("alert")).to_have_text(daemon.get("/v1/jobs/gone").json()["detail"])
    page.goto(f"{daemon.url}/#/nowhere")
    expect(page.get_by_role("alert")).to_contain_text("no page at this address")
    daemon.stop()
    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("alert")).to_contain_text("did not answer")
