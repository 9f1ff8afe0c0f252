import os

import pytest
from playwright.sync_api import expect, sync_playwright

import askodemo as ao

PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def page(program):
    """Chromium without WebGL, as on many remote desktops. A new tab would cost seconds."""
    path = program("chromium", "chromium-browser", "google-chrome")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        arguments = ["--disable-3d-apis", "--disable-gpu", "--disable-software-rasterizer"]
        arguments += ["--no-sandbox"] * as_root
        browser = playwright.chromium.launch(executable_path=path, args=arguments)
        page = browser.new_page(offline=True, viewport={"width": 1360, "height": 1800})
        page.set_default_timeout(PATIENCE_MS)
        yield page


@pytest.fixture
def opened(page, tmp_path):
    """Opens a report. Any console message, error, dialog or request fails the test."""
    path = tmp_path / "report.html"
    trouble = []
    listeners = {
        "console": lambda message: trouble.append(message.text),
        "pageerror": lambda error: trouble.append(error),
        "dialog": lambda dialog: (trouble.append(dialog.message), dialog.dismiss()),
        "request": lambda request: request.url == path.as_uri() or trouble.append(request),
    }
    for event, listener in listeners.items():
        page.on(event, listener)

    def open_report(results, **options):
        ao.write_report(results, path, **options)
        page.goto(path.as_uri())
        return page

    yield open_report
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert not trouble
