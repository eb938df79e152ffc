"""What a user does on the dashboard's pages, and what they see there."""

import os
import subprocess

import numpy as np
from playwright.sync_api import expect

from tests.service.daemon import PATIENCE

PHONE = {"width": 360, "height": 700}


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def tile(page, name):
    return page.locator(".tiles .card").filter(has_text=name).locator(".figure")


def items(scope):
    return scope.locator(".bars .item")


def settle(page):
    """Waits until everything has loaded and each chart has taken its size."""
    expect(page.locator("[aria-busy], .loading")).to_have_count(0)
    page.wait_for_function(
        "() => Object.values(Chart.instances).every(chart => chart.attached"
        " && Math.abs(chart.width - chart.canvas.parentNode.clientWidth) < 2)"
    )


def open_job(page, daemon, job, choices=""):
    page.goto(f"{daemon.url}/#/jobs/{job['id']}{choices}")
    expect(page.locator(".page-header")).to_contain_text(job["id"])
    settle(page)


def open_numbers(page, daemon, job, choices=""):
    open_job(page, daemon, job, f"?view=numbers&{choices}")


def open_job_form(page, daemon, tensor):
    page.goto(f"{daemon.url}/#/tensors/{tensor['id']}")
    page.get_by_text("Choose the settings yourself").click()


def start_job(page, daemon, label):
    """Presses a button that starts a job, and returns the job."""
    earlier = page.url
    button(page, label).first.click()
    page.wait_for_url(lambda url: "/jobs/" in url and url != earlier)
    return daemon.read("/v1" + page.url.partition("#")[2].partition("?")[0])


def assert_sound(page):
    """No card failed, no value is shown raw, and nothing sticks out of the page."""
    settle(page)
    assert page.get_by_role("alert").all_inner_texts() == []
    text = page.locator("main").inner_text()
    assert not [word for word in ("NaN", "undefined", "Infinity", "null") if word in text]
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]


def choose_file(page, daemon, name, content):
    page.goto(daemon.url)
    content = content.encode() if isinstance(content, str) else content
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.locator("input[type=file]").set_input_files(file)
    expect(card(page, "Preview")).to_be_visible()


def upload(page, daemon):
    """Sends the chosen file, and returns the tensor that the daemon made of it."""
    button(page, "Upload").click()
    page.wait_for_url("**/tensors/*")
    return daemon.read("/v1" + page.url.partition("#")[2])


def chart(scope, expression):
    """An expression of `chart`, the Chart.js object of the canvas in `scope`."""
    return scope.locator("canvas").evaluate(
        f"canvas => {{ const chart = Chart.getChart(canvas); return {expression}; }}"
    )


def copy_curl(page, action):
    button(page, f"Copy as curl: {action}").click()
    dialog = page.get_by_role("dialog", name="Copied to the clipboard")
    button(dialog, "Close").click()
    return page.evaluate("navigator.clipboard.readText()")


def run_in_shell(command, folder, **variables):
    environment = {"PATH": os.environ["PATH"], **variables}
    return subprocess.check_output(
        ["sh", "-c", command], cwd=folder, env=environment, timeout=PATIENCE, text=True
    )


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape)
