"""The workbench in headless Chromium."""

import json
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from schemas.examples import examples
from tests.processes import Server, environment

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser(installed):
    program = installed("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def page(browser, server):
    page, errors, hosts = browser.new_page(viewport={"width": 1280, "height": 800}), [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(request.url.split("/")[2].partition(":")[0]))
    page.goto(server.url)
    expect(page.locator("#title")).to_contain_text("MMPP(31)/G/1/200")
    yield page
    page.close()
    assert (errors, hosts) == ([], {"127.0.0.1"})


def row(page, name):
    return page.get_by_role("row").filter(has_text=name).get_by_role("cell")


def test_change_pin_and_compare_by_keyboard(page):
    expect(row(page, "loss probability")).to_have_text(["1.456e-5"])
    page.locator("#example").focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    page.get_by_label("capacity").fill("100")
    page.keyboard.press("Enter")
    expect(page.locator("#title")).to_contain_text("/100")
    expect(row(page, "loss probability").last).to_have_text("1.456e-5")
    assert float(row(page, "loss probability").first.inner_text()) > 1e-4
    expect(page.locator("figure > svg path.pinned")).to_have_count(4)


def test_errors_appear_beside_their_field(page):
    field = page.get_by_label("mean on")
    for typed, words in (("-1", "must be positive"), ("0,35", "decimal point")):
        field.fill(typed)
        field.press("Enter")
        expect(page.locator(f"#{field.get_attribute('aria-describedby')}")).to_contain_text(words)
        expect(field).to_be_focused()
    field.fill("0.35")
    page.get_by_role("button", name="JSON").click()
    page.locator("#json").fill('{"arrival": 1,}')
    page.locator("#json").press("Control+Enter")
    expect(page.locator("#problem")).to_contain_text("trailing comma")


def test_a_field_takes_a_unit_or_a_plain_number(page):
    def posted():
        page.keyboard.press("Enter")
        return json.loads(page.locator("#json").input_value())

    field = page.get_by_label("mean on")
    field.fill("350 ms")
    page.get_by_label("times").fill("20 ms, 0.1 1.5 s")
    request = posted()
    assert (request["arrival"]["mean_on"], request["report"]["times"]) == ("350 ms", ["20 ms", 0.1, "1.5 s"])
    expect(page.locator("#result")).not_to_have_class("stale")
    expect(row(page, "loss probability")).to_have_text(["1.456e-5"])
    for view in ("JSON", "Form"):
        page.get_by_role("button", name=view).click()
    field.fill("0.35")
    assert posted()["arrival"]["mean_on"] == 0.35
    field.fill("100m")
    posted()
    expect(page.locator(f"#{field.get_attribute('aria-describedby')}")).to_contain_text("min for minutes")


def test_the_curl_command_and_the_link_restore_the_model(page, browser, installed):
    name = "O'Brien <img src=x> $HOME"
    page.select_option("#example", "open-network")
    page.get_by_label("name").first.fill(name)
    page.keyboard.press("Enter")
    expect(row(page, f"{name}: utilization")).to_have_count(1)
    installed("curl")
    output = subprocess.run(
        ["sh", "-c", page.locator("#curl").inner_text()], capture_output=True, env=environment()
    ).stdout
    assert json.loads(output)["stations"][0]["name"] == name
    other = browser.new_page()
    other.goto(page.locator("#link").get_attribute("href"))
    expect(other.get_by_label("name").first).to_have_value(name)
    expect(row(other, f"{name}: utilization")).to_have_count(1)
    assert other.locator("img").count() == 0
    other.close()


def test_every_example_solves_from_its_form_on_a_narrow_screen(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for example in examples():
        page.select_option("#example", example.name)
        expect(page.locator("#result")).not_to_have_class("stale")
        assert page.locator("figure").count() > 0, example.name
        assert json.loads(page.locator("#json").input_value()) == example.body
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, example.name


def test_it_can_send_a_key(browser):
    with Server(workers=1, api_keys="opensesame") as guarded:
        page = browser.new_page()
        page.goto(guarded.url)
        expect(page.locator("#key")).to_be_focused()
        page.keyboard.type("opensesame\n")
        expect(page.locator("#title")).to_contain_text("exact")
        assert "opensesame" not in page.url + page.locator("#curl").inner_text()
        page.close()
