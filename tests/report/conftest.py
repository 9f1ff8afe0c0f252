import os

import pytest
from playwright.sync_api import expect, sync_playwright

import askodemo as ao

PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser(program):
    """Chromium without WebGL, as on many remote desktops."""
    path = program("chromium", "chromium-browser", "google-chrome")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        arguments = ["--disable-3d-apis", *["--no-sandbox"] * as_root]
        yield playwright.chromium.launch(executable_path=path, args=arguments)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report. Any console message, error, dialog or request fails the test."""
    context = browser.new_context(offline=True, viewport={"width": 1360, "height": 1800})
    context.set_default_timeout(PATIENCE_MS)
    path = tmp_path / "report.html"
    trouble = []

    def open_report(results, **options):
        ao.write_report(results, path, **options)
        page = context.new_page()
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request))
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert not trouble
