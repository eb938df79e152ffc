import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.daemon import PATIENCE


@pytest.fixture(scope="session")
def browser():
    program = shutil.which("chromium")
    assert program, "chromium is not installed; `make test-service` installs it"
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """Fails its test on an uncaught error, a breach of the policy or a request to another host."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    context.set_default_timeout(1000 * PATIENCE)
    tab = context.new_page()
    faults, urls = [], []
    tab.on("pageerror", lambda error: faults.append(error.stack))
    tab.on("console", lambda message: faults.append(message.text))
    tab.on("request", lambda request: urls.append(request.url))
    yield tab
    context.close()
    assert [fault for fault in faults if not fault.startswith("Failed to load resource")] == []
    assert [url for url in urls if not url.startswith("http://127.0.0.1:")] == []
