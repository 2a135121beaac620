"""The workbench in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def browser(installed):
    program = installed("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def page(browser, server):
    """An empty workbench. It must raise no error, and call no other host."""
    page, errors, hosts = browser.new_page(viewport={"width": 1280, "height": 800}), [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(request.url.split("/")[2].partition(":")[0]))
    page.goto(server.url)
    yield page
    page.close()
    assert (errors, hosts) == ([], {"127.0.0.1"})
