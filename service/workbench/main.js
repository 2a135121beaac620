// The workbench: choose a question, fill in its form, solve it, compare it with a pinned result, and share it.

import { button, byId, element, options } from "./dom.js";
import { Model, parsed } from "./model.js";
import { cancel, withProgress } from "./progress.js";
import { QUESTIONS } from "./questions.js";
import { showPlots, showResult, withSweep } from "./result.js";
import { routes } from "./schema.js";
import { ask, curlCommand } from "./service.js";

// Safari refuses more than 100 changes of the address in ten seconds.
const ADDRESS_MILLISECONDS = 150;
const examples = await (await fetch("examples.json")).json();
const questionNamed = (id) => QUESTIONS.find((question) => question.id === id) ?? QUESTIONS.at(-1);
const model = new Model();
const state = { question: null, current: null, pinned: null, addressTimer: null };

const apiKey = () => byId("key").value.trim();
const wasCancelled = (error) => error?.name === "AbortError";

// Keep the link, the address and the curl command in step with the request.
function share() {
  const { request, text, call } = model.read();
  const given = { question: state.question.id, route: model.route.path, request: request ? JSON.stringify(request) : text };
  byId("link").href = `#${new URLSearchParams(given)}`;
  byId("curl").textContent = curlCommand(call, Boolean(apiKey()));
  byId("copied").textContent = "";
  clearTimeout(state.addressTimer);
  state.addressTimer = setTimeout(() => history.replaceState(null, "", byId("link").href), ADDRESS_MILLISECONDS);
}

function say(status) {
  byId("status").textContent = status;
  byId("result").classList.add("stale");
}

function open(question, path = question.route, text = JSON.stringify(question.request)) {
  cancel();
  state.question = question;
  document.body.classList.add("started");
  for (const each of byId("questions").children) each.setAttribute("aria-pressed", each.value === question.id);
  byId("any").hidden = question.id !== "any";
  byId("example").value = examples.find(({ body }) => JSON.stringify(body) === text)?.name ?? "";
  byId("problem").textContent = "";
  byId("result").hidden = true;
  say("Fill in the form, and press Solve.");
  model.load(path, text);
  share();
}

function fail({ code, detail, errors = [] }) {
  const beside = model.showErrors(errors);
  const where = errors.map(({ pointer }) => pointer).filter((pointer) => !detail.includes(pointer));
  say("Not solved.");
  byId("problem").textContent = beside ? `Please correct the marked field. ${errors[0].detail}` : detail + (where.length ? ` (${where.join(", ")})` : "");
  if (code === "unauthorized") {
    byId("access").open = true;
    byId("key").focus();
  }
}

// The answer is shown first. The sweep around it only adds a plot, so the answer stands whatever becomes of that.
async function plotAround(request) {
  const { targets, ...question } = model.route.takesFile ? {} : request;
  const call = { path: "/v1/sweep", body: JSON.stringify({ ...question, ...state.current.around.sweep }) };
  const sweep = await withProgress("Plotting the values around it", ({ signal }) => ask(call, { signal, key: apiKey() })).catch(() => null);
  if (!sweep) return;
  const view = withSweep(state.current, sweep);
  if (state.pinned === state.current) state.pinned = view;
  showPlots((state.current = view), state.pinned);
}

async function solve() {
  const { request, errors, call, text } = model.read();
  cancel();
  model.showErrors([]);
  byId("problem").textContent = "";
  if (errors.length) return fail({ detail: errors[0].detail, errors });
  if (byId("file").files.length > 1 && model.route.takesFile) return fail({ detail: "Give one file at a time." });
  if (model.route.takesFile && !call.body) return fail({ detail: "Choose a file first, or drop one on the page." });
  say("");
  byId("answer").scrollIntoView({ block: "nearest" });
  try {
    const view = await withProgress("Solving", (watch) => ask(call, { ...watch, key: apiKey() }));
    state.current = { ...view, nouns: state.question.nouns };
  } catch (problem) {
    return wasCancelled(problem) ? undefined : fail(problem);
  }
  showResult(state.current, state.pinned);
  byId("result").hidden = false;
  byId("result").classList.remove("stale");
  if (model.read().text !== text) edited();
  else showAnswer();
  return state.current.around && plotAround(request);
}

// On a phone the answer lies under the form, and on a wide screen it scrolls by itself.
function showAnswer() {
  byId("answer").scrollTop = 0;
  if (getComputedStyle(byId("answer")).position !== "sticky") byId("answer").scrollIntoView({ block: "start" });
}

function edited() {
  share();
  if (!byId("result").hidden) say("The model has changed since this answer. Press Solve.");
}

function restore() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (!routes.has(given.get("route")) || !given.get("request")) return;
  const question = questionNamed(given.get("question"));
  // A link leaves out the fields that are not filled in, and a trace's file.
  const blanks = routes.get(given.get("route")).takesFile && parsed(given.get("request"));
  open(question, given.get("route"), blanks ? JSON.stringify({ ...questionNamed("trace").request, ...blanks }) : given.get("request"));
  if (!model.route.takesFile) solve();
}

function takeFile() {
  if (!model.route?.takesFile) open(questionNamed("trace"));
  byId("fields").querySelector("input")?.focus();
  edited();
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    byId("copied").textContent = "Copied";
  } catch {
    byId("copied").textContent = "The browser does not allow copying here; select the text instead.";
  }
}

function togglePin() {
  state.pinned = state.pinned ? null : state.current;
  byId("pin").textContent = state.pinned ? "Unpin" : "Pin result";
  showResult(state.current, state.pinned);
}

function openAndSolve(path, request) {
  open(questionNamed("any"), path, JSON.stringify(request));
  solve();
}

function offerChoices() {
  for (const question of QUESTIONS) {
    const choice = button(element("strong", {}, question.title), () => open(question), { value: question.id });
    choice.append(element("span", {}, question.about));
    byId("questions").append(choice);
  }
  byId("route").append(...options([...routes.values()].map(({ path, summary }) => [path, summary])));
  for (const { path, summary } of routes.values()) {
    const own = examples.filter(({ route }) => route === path).map(({ name, title }) => [name, title]);
    if (own.length) byId("example").append(element("optgroup", { label: summary }, ...options(own)));
  }
}

const on = (id, kind, listener) => byId(id).addEventListener(kind, listener);

offerChoices();
on("example", "change", () => {
  const { route, body } = examples.find(({ name }) => name === byId("example").value);
  openAndSolve(route, body);
});
// JSON that was pasted stays, so that its route can be chosen afterwards.
on("route", "change", () => open(state.question, byId("route").value, model.inJson ? byId("json").value : "{}"));
on("model", "submit", (event) => {
  event.preventDefault();
  solve();
});
on("model", "keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && (event.preventDefault(), solve()));
on("fields", "input", (event) => event.target.matches(".adder") || edited());
on("json", "input", edited);
on("key", "input", share);
on("file", "change", takeFile);
on("as-form", "click", () => model.showAs(false) || solve());
on("as-json", "click", () => model.showAs(true) || solve());
on("cancel", "click", () => {
  cancel();
  if (byId("result").classList.contains("stale")) say("Cancelled.");
});
on("pin", "click", togglePin);
on("next", "click", () => openAndSolve(state.current.next.route, state.current.next.request));
on("copy-curl", "click", () => copy(byId("curl").textContent));
on("copy-link", "click", () => copy(byId("link").href));
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  byId("file").files = event.dataTransfer.files;
  takeFile();
});
addEventListener("hashchange", restore);
restore();
