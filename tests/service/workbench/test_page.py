"""The form, the link, and what goes wrong."""

import json
import re
import subprocess
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from schemas.examples import examples
from tests.processes import environment
from tests.service.workbench.hands import (
    SCREENS,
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
from tests.service.worker.render.samples import ONE_FOR_EACH_ROUTE
from tests.support import exponential, poisson

MM1 = {"arrival": poisson(0.5), "service": exponential(1)}
OPEN_EACH = """names => names.map((name) => {
    const list = document.getElementById("example");
    list.value = name;
    list.dispatchEvent(new Event("change"));
    return new URLSearchParams(document.getElementById("link").hash.slice(1)).get("request");
})"""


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
    fill(part(page, "target 2"), at_most="2ms")
    assert linked_request(page)["targets"][1] == {"measure": "flows.0.waiting_time.mean", "at_most": "2ms"}


def test_a_pinned_result_stands_beside_the_next(page):
    open_link(page, "/v1/queue", MM1 | {"capacity": 2})
    expect(cells(page, "loss probability")).to_have_text(["0.142857"])
    page.get_by_role("button", name="Pin result").click()
    fill(page, capacity="3")
    expect(page.locator("#status")).to_contain_text("has changed")
    solve(page)
    expect(cells(page, "loss probability")).to_contain_text("pinned: 0.142857")
    expect(page.locator("figure > svg path.pinned")).to_have_count(4)


def test_errors_appear_at_their_field(page):
    open_link(page, "/v1/queue", MM1)
    solved(page)
    control = field(page, "mean")
    for typed, words in (("-1", "must be positive"), ("0,35", "decimal point"), ("100m", "min for minutes")):
        control.fill(typed)
        control.press("Enter")
        expect(error_at(page, control)).to_contain_text(words)
        expect(control).to_be_focused()
    page.get_by_role("button", name="JSON").click()
    page.locator("#json").fill('{"arrival": 1,}')
    page.locator("#json").press("Control+Enter")
    expect(page.locator("#problem")).to_contain_text("trailing comma")


def test_a_thousands_separator_in_a_list_is_refused_with_both_readings(page):
    start(page, "Size a buffer")
    control = field(page, "bytes")
    for typed, words in (("[1,500]", "1500 or 1, 500"), ("0,500", "decimal point"), ("64 9,000", "9000 or 9, 000")):
        control.fill(typed)
        control.press("Enter")
        expect(error_at(page, control)).to_contain_text(words)
    control.fill("1, 500")
    assert linked_request(page)["port"]["flows"][0]["bytes"] == [1, 500]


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


def test_a_proxy_s_page_is_no_crash_and_a_phone_shows_it(page):
    page.set_viewport_size(SCREENS["phone"])
    page.route("**/v1/queue?*", lambda call: call.fulfill(status=502, content_type="text/html", body="<h1>Bad</h1>"))
    open_link(page, "/v1/queue", MM1)
    expect(page.locator("#problem")).to_contain_text("status 502")
    expect(page.locator("#problem")).to_be_in_viewport()


def test_every_example_keeps_its_request_in_the_form(page):
    page.route("**/v1/**", lambda call: call.abort())
    start(page, "Any model")
    requests = page.evaluate(OPEN_EACH, [example.name for example in examples()])
    assert [json.loads(request) for request in requests] == [example.body for example in examples()]


@pytest.mark.parametrize(
    "shown",
    [pytest.param(ONE_FOR_EACH_ROUTE, id="each route"), pytest.param(examples(), id="all", marks=pytest.mark.slow)],
)
def test_examples_have_plots_and_fit_a_phone(page, shown):
    page.set_viewport_size(SCREENS["phone"])
    start(page, "Any model")
    for example in shown:
        page.select_option("#example", example.name)
        solved(page)
        assert page.locator("figure").count() > 0, example.name
        assert page.evaluate("document.documentElement.scrollWidth") <= SCREENS["phone"]["width"], example.name


def test_a_model_goes_into_a_sweep_and_out_again(page):
    open_link(page, "/v1/queue", MM1)
    solved(page)
    page.get_by_role("button", name="Sweep this model").click()
    field(page, "vary").select_option(label="capacity")
    field(page, "measure").select_option(label="loss probability")
    fill(page, values="1 2")
    solve(page)
    expect(page.locator("#figures td")).to_have_text(["0.333333", "0.142857"])
    page.select_option("#route", "/v1/queue")
    assert linked_request(page) == MM1


def test_a_search_goes_into_a_sweep_with_its_measures(page):
    level = {"measure": "service_level", "at": "30s"}
    targets = [level | {"at_least": 0.5}, level | {"at_least": 0.6}, {"measure": "utilization", "at_most": 0.9}]
    queue = {"arrival": poisson("1/min"), "service": exponential("3min")}
    open_link(page, "/v1/dimension", {"queue": queue, "vary": "servers", "targets": targets})
    solved(page)
    page.get_by_role("button", name="Sweep this model").click()
    assert linked_request(page)["measures"] == [level, {"measure": "utilization"}]
    for vary, example in (("service.mean", "3min"), ("arrival_scale", "0.8 1 1.2"), ("servers", "1 2 4")):
        field(page, "vary").select_option(vary)
        expect(field(page, "values")).to_have_attribute("placeholder", f"such as {example}")
    fill(page, values="4 6")
    solve(page)
    expect(page.locator("#figures td").last).to_have_text("0.5")


def test_the_values_of_a_sweep_are_suggested_in_the_unit_of_a_field_left_empty(page):
    open_link(page, "/v1/sweep", {"port": {}, "vary": "bits_per_second"})
    expect(field(page, "values")).to_have_attribute("placeholder", "such as 10Gbit/s")


def test_a_search_is_built_from_nothing(page):
    start(page, "Any model")
    page.select_option("#route", "/v1/dimension")
    field(page, "kind").select_option("port")
    field(page, "vary").select_option(label="bits per second")
    expect(field(page, "bits per second")).to_have_attribute("placeholder", "is varied: leave it empty")
    fill(page, name="web", rate="10Mbit/s", bytes="1000", at_most="50%")
    field(page, "measure").select_option(label="utilization")
    solve(page)
    expect(page.locator("#headline")).to_have_text(re.compile(r"20(\.1)? Mbit/s"))


def test_a_rate_of_a_chain_can_be_chosen_to_vary(page):
    open_example(page, "repair-rate")
    expect(field(page, "vary").locator("option:checked")).to_have_text("rates 3: rate")
    expect(page.locator("#headline")).to_contain_text("rate from one up to both up = ")
    expect(field(part(page, "rate 1"), "from")).to_have_value("both up")


def test_a_logarithmic_time_axis_has_round_ticks(page):
    queue = {"arrival": poisson("1/d"), "service": exponential("1s")}
    sweep = {"vary": "service.mean", "values": ["0.2s", "1h"], "measures": [{"measure": "utilization"}]}
    open_link(page, "/v1/sweep", {"queue": queue, **sweep})
    solved(page)
    expect(page.locator("figure > svg text")).to_contain_text(["1 s", "100 s", "10000 s"])


def test_a_schedule_is_plotted_with_its_target(page):
    steps = [{"from": 0, "arrival_scale": 1}, {"from": 5, "arrival_scale": 4}]
    target = {"measure": "wait_probability", "at_most": 0.2}
    day = MM1 | {"schedule": steps, "times": [4, 9]}
    open_link(page, "/v1/dimension", {"transient": day, "vary": "servers", "targets": [target]})
    expect(page.locator("#headline")).to_have_text("At the peak, 4 servers")
    shares = page.locator("#first-plots figure").filter(has_text="share of customers")
    expect(shares.locator("text.target")).to_have_text("target 0.2")


def test_back_returns_to_the_model_that_was_left(page):
    """Also if it is left before the address has caught up with it."""
    page.evaluate("setTimeout = () => 0")
    start(page, "Staff a pool")
    fill(page, rate="7/min")
    start(page, "Check a port")
    page.go_back()
    expect(field(page, "rate")).to_have_value("7/min")
    page.go_back()
    expect(page.get_by_role("heading", name="What do you want to know?")).to_be_visible()


def test_it_can_send_a_key(page):
    def guard(call):
        if call.request.headers.get("authorization") == "Bearer opensesame":
            call.continue_()
        else:
            call.fulfill(status=401, json={"code": "unauthorized", "detail": "Send a key."})

    page.route("**/v1/queue?*", guard)
    open_link(page, "/v1/queue", MM1)
    expect(page.locator("#key")).to_be_focused()
    page.keyboard.type("opensesame\n")
    expect(page.locator("#how")).to_have_text("Exact.")
    assert "opensesame" not in page.url + page.locator("#curl").inner_text()
