"""Three real tasks, from an empty workbench and with no JSON typed."""

import re

import pytest
from playwright.sync_api import expect

from schemas.examples.capture import capture
from tests.service.workbench.hands import SCREENS, add_option, cells, field, fill, is_in_sight, part, solve, start

DROP = """bytes => {
    const files = new DataTransfer();
    files.items.add(new File([Uint8Array.from(bytes, (each) => each.charCodeAt(0))], "office.pcap"));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer: files, bubbles: true, cancelable: true }));
}"""


@pytest.fixture(params=SCREENS, autouse=True)
def screen(request, page):
    page.set_viewport_size(SCREENS[request.param])


def test_a_dropped_capture_gives_its_buffer(page, server):
    packets = capture(20_000)
    expect(page.get_by_role("button", name="Use a trace")).to_be_visible()
    page.evaluate(DROP, packets.decode("latin-1"))
    fill(page, bits_per_second="30 Mbit/s", loss="1e-6")
    solve(page)
    needed = server.post("trace?bits_per_second=30M&loss=1e-6", packets).json()["buffer_bytes"]["model"]
    shown = float(re.fullmatch(r"([0-9.]+) KiB", page.locator("#headline").inner_text())[1])
    assert needed <= 1024 * shown <= 1.01 * needed
    expect(page.locator("#warnings")).to_contain_text("cannot show a loss")
    expect(page.locator("figure text.target")).to_have_text("target 1e-06")
    is_in_sight(page, "trace")


def test_a_call_centre_needs_40_agents(page):
    start(page, "Staff a pool")
    fill(page, rate="300/30min", at="20 s", at_least="80%")
    fill(part(page, "service"), mean="4 min")
    fill(part(page, "patience"), mean="90 s")
    solve(page)
    expect(page.locator("#headline")).to_have_text("40 agents")
    expect(page.locator("#how")).to_have_text("Exact.")
    expect(page.locator("figure text.target")).to_have_text("target 0.8")
    curve = page.locator("figure").first
    curve.locator("> svg").hover(position={"x": curve.bounding_box()["width"] * 0.56, "y": 60})
    expect(curve.locator("output")).to_have_text(re.compile(r"0\.8\d* at 40"))
    page.locator("#headline").scroll_into_view_if_needed()
    is_in_sight(page, "agents")


def test_three_flows_under_strict_priority(page):
    """Data and video are built from nothing, and video is then moved up."""
    start(page, "Check a port")
    field(page, "scheduler").select_option("priority")
    fill(page, buffer_bytes="128 KiB")
    for _ in range(2):
        page.get_by_role("button", name="Remove flow 2").click()
    for number, name, sizes in ((2, "data", "64 576 1500"), (3, "video", "1500")):
        page.get_by_role("button", name="Add flow").click()
        fill(part(page, f"flow {number}"), name=name, bytes=sizes)
    page.get_by_role("button", name="Move flow 3 up").click()
    video, data = part(page, "flow 2"), part(page, "flow 3")
    field(video, "type").select_option("on off")
    fill(video, sources="6", mean_on="40 ms", mean_off="120 ms", peak_rate="20 Mbit/s")
    add_option(data, "weights")
    fill(data, rate="20 Mbit/s", weights="7 4 1")
    solve(page)
    expect(page.locator("#how")).to_contain_text("Partly simulated")
    losses = [float(cells(page, name).last.inner_text()) for name in ("voice", "data", "video")]
    assert 0 < losses[0] < losses[1] < losses[2] < 0.01
    for name, unit in (("voice", "µs"), ("video", "ms"), ("data", "ms")):
        expect(cells(page, f"{name}: sojourn time").last).to_contain_text(unit)
    expect(page.locator("figure").filter(has_text="sojourn time").locator("li")).to_have_text(
        ["voice", "video", "data"]
    )
    is_in_sight(page, "port")
