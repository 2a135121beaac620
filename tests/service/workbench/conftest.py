"""The workbench in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.workbench.hands import SCREENS

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def browser(installed):
    program = installed("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*QUIET, "--disable-gpu"])


@pytest.fixture(scope="package")
def tab(browser):
    """All tests share it, since a new one takes longer than most of them. The page keeps nothing between loads."""
    return browser.new_page()


@pytest.fixture
def page(tab, server):
    """An empty workbench. It must raise no error, and call no other host."""
    errors, hosts = [], set()
    listeners = {
        "pageerror": lambda error: errors.append(error),
        "request": lambda request: hosts.add(request.url.split("/")[2].partition(":")[0]),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size(SCREENS["desktop"])
    tab.goto(server.url)
    expect(tab.get_by_role("button", name="Any model")).to_be_visible()
    yield tab
    tab.goto("about:blank")
    tab.unroute_all(behavior="ignoreErrors")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert (errors, hosts) == ([], {"127.0.0.1"})
