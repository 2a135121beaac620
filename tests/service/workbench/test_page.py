"""The form, the link, and what goes wrong."""

import json
import subprocess
from urllib.parse import urlencode

from playwright.sync_api import expect

from schemas.examples import examples
from tests.processes import Server, environment
from tests.service.workbench.hands import (
    SCREENS,
    add_option,
    cells,
    error_at,
    field,
    fill,
    linked_request,
    part,
    solve,
    solved,
    start,
)
from tests.support import exponential, poisson

MM1 = {"arrival": poisson(0.5), "service": exponential(1)}


def open_link(page, route, request):
    page.goto(f"{page.url.partition('#')[0]}#{urlencode({'route': route, 'request': json.dumps(request)})}")


def open_example(page, name):
    start(page, "Any model")
    page.select_option("#example", name)
    solved(page)


def test_a_model_is_built_by_keyboard_and_posted_once(page):
    posts = []
    page.on("request", lambda request: request.method == "POST" and posts.append(request))
    page.get_by_role("button", name="Any model").press("Enter")
    field(page, "rate").focus()
    for typed in ("2/s", "erl", "3"):
        page.keyboard.type(typed)
        page.keyboard.press("Tab")
    page.keyboard.type("250ms\n")
    expect(page.locator("#headline")).to_contain_text("Mean wait 167 ms")
    assert [post.post_data_json for post in posts] == [
        {"arrival": poisson("2/s"), "service": {"type": "erlang", "stages": 3, "mean": "250ms"}}
    ]
    plot = page.locator("figure > svg").first
    plot.press("ArrowRight")
    expect(page.locator("output").first).to_have_text("0.5 at 0")


def test_each_question_solves_as_it_stands(page):
    for question, answer in (("Size a buffer", "iB"), ("Size a link", "Mbit/s"), ("Staff a pool", "agents")):
        start(page, question)
        solve(page)
        expect(page.locator("#headline")).to_contain_text(answer)
        expect(page.locator("figure path.target")).to_have_count(1)


def test_a_target_is_chosen_by_the_name_of_its_flow(page):
    start(page, "Size a buffer")
    fill(page, name="cameras")
    page.get_by_role("button", name="Add target").click()
    field(part(page, "target 2"), "measure").select_option(label="cameras: waiting time: mean")
    add_option(part(page, "target 2"), "at most")
    page.keyboard.type("2ms")
    assert linked_request(page)["targets"][1] == {"measure": "flows.0.waiting_time.mean", "at_most": "2ms"}


def test_a_pinned_result_stands_beside_the_next(page):
    open_example(page, "router")
    expect(cells(page, "loss_probability")).to_have_text(["1.456e-05"])
    page.get_by_role("button", name="Pin result").click()
    fill(page, capacity="100")
    expect(page.locator("#status")).to_contain_text("has changed")
    solve(page)
    expect(cells(page, "loss_probability")).to_contain_text("pinned: 1.456e-05")
    expect(page.locator("figure > svg path.pinned")).to_have_count(4)


def test_errors_appear_at_their_field(page):
    open_example(page, "router")
    control = field(page, "mean on")
    for typed, words in (("-1", "must be positive"), ("0,35", "decimal point"), ("100m", "min for minutes")):
        control.fill(typed)
        control.press("Enter")
        expect(error_at(page, control)).to_contain_text(words)
        expect(control).to_be_focused()
    page.get_by_role("button", name="JSON").click()
    page.locator("#json").fill('{"arrival": 1,}')
    page.locator("#json").press("Control+Enter")
    expect(page.locator("#problem")).to_contain_text("trailing comma")


def test_an_option_that_a_file_needs_is_added_to_the_form(page):
    start(page, "Use a trace")
    page.set_input_files("#file", {"name": "log.csv", "mimeType": "text/csv", "buffer": b"time\n1\n2\n4\n"})
    fill(page, bits_per_second="1M")
    page.keyboard.press("Enter")
    expect(error_at(page, field(page, "bytes"))).to_contain_text("needs sizes")
    page.keyboard.type("1500\n")
    expect(page.locator("#headline")).to_contain_text("The backlog peaks at")


def test_the_form_drops_nothing_that_it_does_not_know(page):
    request = MM1 | {"servres": 2, "__proto__": {"x": 1}, "service": {"type": "unheard of"}, "capacity": [3]}
    open_link(page, "/v1/queue", request)
    expect(error_at(page, field(page, "servres"))).to_contain_text("nearest first, are: serv")
    assert linked_request(page) == request


def test_the_link_and_the_curl_command_follow_every_edit(page, browser, installed):
    name = "O'Brien <img src=x> $HOME"
    open_example(page, "open-network")
    fill(page, name=name)
    installed("curl")
    curl = subprocess.run(["sh", "-c", page.locator("#curl").inner_text()], capture_output=True, env=environment())
    assert json.loads(curl.stdout)["stations"][0]["name"] == name
    page.wait_for_url(lambda url: "Brien" in url)
    other = browser.new_page()
    other.goto(page.url)
    expect(field(other, "name").first).to_have_value(name)
    expect(cells(other, name).first).to_be_visible()
    assert other.locator("img").count() == 0
    other.close()


def test_a_long_solve_shows_its_time_and_can_be_cancelled(page):
    page.route("**/v1/queue?*", lambda call: None)
    open_link(page, "/v1/queue", MM1)
    expect(page.locator("#doing")).to_have_text("Solving… 1 s")
    with page.expect_event("requestfailed"):
        page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_have_text("Cancelled.")
    expect(page.locator("#progress")).to_be_hidden()


def test_a_proxy_s_page_is_no_crash(page):
    page.route("**/v1/queue?*", lambda call: call.fulfill(status=502, content_type="text/html", body="<h1>Bad</h1>"))
    open_link(page, "/v1/queue", MM1)
    expect(page.locator("#problem")).to_contain_text("status 502")


def test_every_example_keeps_its_request_in_the_form_and_fits_a_phone(page):
    page.set_viewport_size(SCREENS["phone"])
    page.route(
        "**/v1/sweep?*", lambda call: call.continue_() if "sweep" in page.input_value("#route") else call.abort()
    )
    start(page, "Any model")
    for example in examples():
        page.select_option("#example", example.name)
        solved(page)
        assert page.locator("figure").count() > 0, example.name
        assert linked_request(page) == example.body
        assert page.evaluate("document.documentElement.scrollWidth") <= SCREENS["phone"]["width"], example.name


def test_it_can_send_a_key(browser):
    with Server(workers=1, api_keys="opensesame") as guarded:
        page = browser.new_page()
        page.goto(guarded.url)
        open_link(page, "/v1/queue", MM1)
        expect(page.locator("#key")).to_be_focused()
        page.keyboard.type("opensesame\n")
        expect(page.locator("#how")).to_have_text("Exact.")
        assert "opensesame" not in page.url + page.locator("#curl").inner_text()
        page.close()
