"""What a user does on the page."""

import json
import os
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

SCREENS = {"desktop": {"width": 1280, "height": 800}, "phone": {"width": 360, "height": 700}}


def start(page, question):
    page.get_by_role("button", name=question).click()


def part(within, name):
    return within.get_by_role("group", name=name, exact=True)


def field(within, name):
    return within.get_by_label(name, exact=True)


def fill(within, **values):
    for name, value in values.items():
        field(within, name.replace("_", " ")).first.fill(value)


def add_option(within, name):
    """To the group itself, whose options come after those of its parts."""
    options = within.locator("details.options").last
    options.locator("summary").click()
    options.get_by_role("button", name=name, exact=True).click()


def solve(page):
    page.get_by_role("button", name="Solve").click()
    solved(page)


def solved(page):
    expect(page.locator("#result:not(.stale), #problem:not(:empty)")).to_be_visible()
    expect(page.locator("#problem")).to_be_empty()


def cells(page, name):
    return page.locator("#figures tr").filter(has=page.get_by_role("rowheader", name=name, exact=True)).locator("td")


def error_at(page, control):
    return page.locator(f"#{control.get_attribute('aria-describedby').split()[0]}")


def linked_request(page):
    return json.loads(parse_qs(urlsplit(page.locator("#link").get_attribute("href")).fragment)["request"][0])


def is_in_sight(page, name):
    """The answer is on the screen, and nothing sticks out to the side. With SCREENSHOTS, a folder gets a picture."""
    expect(page.locator("#progress")).to_be_hidden()
    expect(page.locator("#headline")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}-{page.viewport_size['width']}.png"))
