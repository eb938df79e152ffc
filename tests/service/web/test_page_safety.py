import csv
import io
import json

import numpy as np
from playwright.sync_api import expect

from tests.service.daemon import problem
from tests.service.web.pages import (
    PHONE,
    assert_sound,
    button,
    card,
    choose_file,
    copy_curl,
    items,
    noise,
    open_job,
    run_in_shell,
    settle,
    upload,
)

MARKUP = "<img src=x onerror=console.log(1)><b>bold</b>"
SHELL = 'it\'s $(touch made) `touch made` "q" \\ &a=1 {x,y} [1-2] 100%'
LABELS = [MARKUP, SHELL, "__proto__", "\u202eright to left", "W" * 3000, "😀"]


def awkward_table():
    text = io.StringIO()
    rows = [[a, b, value] for a, values in zip(LABELS, noise(6, 6), strict=True)
            for b, value in zip(LABELS, values, strict=True)]  # fmt: skip
    csv.writer(text).writerows([[MARKUP, SHELL.replace(",", " "), "amount"], *rows])
    return text.getvalue()


def assert_all_is_text(page):
    assert_sound(page)
    expect(page.locator("main img, main b")).to_have_count(0)


def test_files_come_with_a_strict_policy_and_their_types(daemon):
    response = daemon.get("/")
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert response.headers["Content-Type"].startswith("text/html")
    assert "Chart.js v3" in daemon.get("/dashboard/vendor/chart.js").text
    problem(daemon.get("/dashboard/lib/absent.js"), 404)


def test_labels_stay_text_in_the_page_and_in_commands(page, daemon, tmp_path):
    (tmp_path / SHELL).write_text(awkward_table())
    page.set_viewport_size(PHONE)
    choose_file(page, daemon, SHELL, awkward_table())
    assert_all_is_text(page)
    by_curl = json.loads(run_in_shell(copy_curl(page, "upload"), tmp_path))
    tensor = upload(page, daemon)
    assert tensor["name"] == by_curl["name"] == SHELL
    assert tensor["mode_names"] == by_curl["mode_names"] == [MARKUP, SHELL.replace(",", " ")]

    page.get_by_text("Choose the settings yourself").click()
    assert_all_is_text(page)
    job = daemon.wait(json.loads(run_in_shell(copy_curl(page, "start job"), tmp_path)))
    open_job(page, daemon, job)
    expect(card(page, "Which things are alike")).to_contain_text(MARKUP)
    assert_all_is_text(page)
    page.get_by_role("radio", name="Numbers").check()
    settle(page)
    assert sorted(items(page.locator(".component").first).all_text_contents()) == sorted(LABELS)
    assert_all_is_text(page)

    page.get_by_label("Label", exact=True).fill(SHELL)
    button(page, "Find").click()
    settle(page)
    assert json.loads(run_in_shell(copy_curl(page, "similar items"), tmp_path))["label"] == SHELL
    again = json.loads(run_in_shell(copy_curl(page, "run this job again"), tmp_path))
    assert again["request"] == job["request"]
    assert [path.name for path in tmp_path.iterdir()] == [SHELL]


def test_the_browser_refuses_to_parse_a_string_as_markup(browser, daemon):
    with browser.new_page() as page:
        page.goto(daemon.url)
        attempt = "() => { try { document.body.innerHTML = '<b>' } catch (e) { return e.name } }"
        assert page.evaluate(attempt) == "TypeError"


def test_a_token_is_asked_for_used_and_never_shown(page, start_daemon, tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text("read reader-0123456789\nwrite writer-0123456789\n")
    daemon = start_daemon("--tokens", tokens)

    def answer(question, token):
        expect(page.get_by_role("dialog")).to_contain_text(question)
        page.get_by_label("Token", exact=True).fill(token)
        page.keyboard.press("Enter")

    page.goto(daemon.url)
    answer("This server is private", "wrong")
    answer("not accepted", "reader-0123456789")
    button(page, "Try the example").click()
    answer("may only read", "writer-0123456789")
    page.get_by_role("radio", name="Numbers").check()

    page.reload()
    with page.expect_download() as saved:
        button(page, ".npz").click()
    assert np.load(saved.value.path())["core"].ndim == 3
    command = copy_curl(page, "download .npz")
    assert "0123456789" not in command + page.url + page.content()
    run_in_shell(command, tmp_path, TUCKERD_TOKEN="reader-0123456789")
    assert (
        tmp_path / saved.value.suggested_filename
    ).read_bytes() == saved.value.path().read_bytes()

    button(page, "Forget token").click()
    button(page, "Cancel").click()
    expect(page.get_by_role("alert")).to_contain_text("a token is needed")
