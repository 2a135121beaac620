// The workbench: edit a request, solve it, compare it with a pinned result, and share it.

import { element, figure } from "./dom.js";
import { Form } from "./form.js";
import { plot } from "./plot.js";
import { summarise } from "./summary.js";

const $ = (id) => document.getElementById(id);
const examples = await (await fetch("examples.json")).json();
const routes = [...new Set(examples.map((example) => example.route))];
const state = { form: null, current: null, pinned: null, turn: 0 };

const inJson = () => !$("editor").hidden;
const address = () => new URL(`.${$("route").value}`, location.href).href;

// Lists of numbers stay on one line.
const pretty = (request) => JSON.stringify(request, null, 2).replace(/\[\n[-+\d\s.,e]*\]/g, (list) => list.replace(/\s+/g, "").replaceAll(",", ", "));

function parsed(text) {
  try {
    const request = JSON.parse(text);
    return request !== null && typeof request === "object" && !Array.isArray(request) ? request : null;
  } catch {
    return null;
  }
}

function showView(json) {
  if (json && !inJson() && !takeForm()) return;
  if (!json) {
    const request = parsed($("json").value);
    if (!request) return void solve();
    state.form = new Form($("fields"), request);
  }
  [$("editor").hidden, $("fields").hidden] = [!json, json];
  $("as-json").setAttribute("aria-pressed", json);
  $("as-form").setAttribute("aria-pressed", !json);
}

function takeForm() {
  const request = state.form.read();
  if (request) $("json").value = pretty(request);
  return request;
}

function load(route, text) {
  $("route").value = route;
  $("json").value = text;
  const request = parsed(text);
  state.form = new Form($("fields"), request ?? {});
  if (!request) {
    showView(true);
    $("json").value = text;
  }
  solve();
}

function share(text) {
  const key = $("key").value ? ` -H "Authorization: Bearer $SOJOURN_API_KEY"` : "";
  $("curl").textContent = `curl ${address()}${key} -d '${text.replaceAll("'", "'\\''")}'`;
  const request = parsed(text);
  history.replaceState(null, "", `#${new URLSearchParams({ route: $("route").value, request: request ? JSON.stringify(request) : text })}`);
  $("link").href = location.href;
  $("copied").textContent = "";
}

// The same request, with each report asking for full curves.
function forPlotting(text) {
  const request = parsed(text);
  const holder = request?.vary ? [request.queue, request.slotted, request.priority, request.port, request.transient].find(Boolean) : request;
  if (!holder || typeof holder !== "object" || /sweep|batch|finite/.test($("route").value)) return null;
  holder.report = { ...holder.report, plot: true };
  return JSON.stringify(request);
}

async function post(body) {
  const key = $("key").value.trim();
  const response = await fetch(address(), { method: "POST", body, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  const answer = await response.json();
  if (!response.ok) throw answer;
  return answer;
}

async function solve() {
  const turn = ++state.turn;
  $("problem").textContent = "";
  $("result").classList.add("stale");
  if (!inJson() && !takeForm()) return void ($("title").textContent = "Not solved");
  const text = $("json").value;
  share(text);
  $("title").textContent = "Solving…";
  try {
    // The text goes first as it is, so that the service sees any mistake in it as curl would send it.
    const answer = await post(text);
    const fuller = forPlotting(text);
    const curves = fuller && (await post(fuller).catch(() => null));
    if (turn === state.turn) draw((state.current = summarise(curves || answer)));
  } catch (problem) {
    if (turn === state.turn) fail(problem);
  }
}

function fail(problem) {
  $("title").textContent = "Not solved";
  const beside = !inJson() && state.form.show(problem.errors ?? []);
  const where = problem.errors?.map((error) => error.pointer).filter((pointer) => !problem.detail.includes(pointer)) ?? [];
  const detail = problem.detail ? problem.detail + (where.length ? ` (${where.join(", ")})` : "") : `The service did not answer: ${problem.message}`;
  $("problem").textContent = beside ? "Please correct the marked field." : detail;
  if (problem.code === "unauthorized") {
    $("access").open = true;
    $("key").focus();
  }
}

function draw(current) {
  const { pinned } = state;
  $("title").textContent = current.title;
  $("result").classList.remove("stale");
  $("pin").disabled = false;
  $("pin").textContent = pinned ? "Unpin" : "Pin result";
  $("warnings").replaceChildren(...[...current.warnings].map((message) => element("li", {}, message)));
  $("plots").replaceChildren(...[...current.plots].map(([key, panel]) => plot(panel, pinned?.plots.get(key))));
  const columns = pinned ? [current, pinned] : [current];
  const heading = ["Figure", "Now", "Pinned"].slice(0, columns.length + 1).map((name) => element("th", { scope: "col" }, name));
  const labels = new Set(columns.flatMap((column) => [...column.figures.keys()]));
  const rows = [...labels].map((label) => element("tr", {}, element("th", { scope: "row" }, label), ...columns.map((column) => element("td", { class: typeof column.figures.get(label) }, figure(column.figures.get(label))))));
  $("figures").replaceChildren(element("thead", {}, element("tr", {}, ...heading)), element("tbody", {}, ...rows));
}

function restore() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (!routes.includes(given.get("route")) || !given.get("request")) return pick(examples[0]);
  const request = parsed(given.get("request"));
  $("example").value = examples.find((example) => JSON.stringify(example.body) === given.get("request"))?.name ?? "";
  return load(given.get("route"), request ? pretty(request) : given.get("request"));
}

function pick(example) {
  $("example").value = example.name;
  load(example.route, pretty(example.body));
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    $("copied").textContent = "Copied";
  } catch {
    $("copied").textContent = "The browser does not allow copying here; select the text instead.";
  }
}

$("example").append(element("option", { value: "", hidden: "" }, "Your own model"));
for (const route of routes) {
  const options = examples.filter((example) => example.route === route).map((example) => element("option", { value: example.name }, example.title));
  $("example").append(element("optgroup", { label: route }, ...options));
  $("route").append(element("option", {}, route));
}
$("example").addEventListener("change", () => pick(examples.find((example) => example.name === $("example").value)));
$("model").addEventListener("submit", (event) => {
  event.preventDefault();
  solve();
});
$("model").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey) && event.target.tagName === "TEXTAREA") solve();
});
$("pin").addEventListener("click", () => {
  state.pinned = state.pinned ? null : state.current;
  draw(state.current);
});
$("as-form").addEventListener("click", () => inJson() && showView(false));
$("as-json").addEventListener("click", () => showView(true));
$("copy-curl").addEventListener("click", () => copy($("curl").textContent));
$("copy-link").addEventListener("click", () => copy($("link").href));
addEventListener("hashchange", restore);
restore();
