// The workbench: choose a question, fill in its form, solve it, compare it with a pinned result, and share it.

import { button, byId, element, options } from "./dom.js";
import { Model, carriedOver, parsed } from "./model.js";
import { cancel, withProgress } from "./progress.js";
import { QUESTIONS, questionNamed } from "./questions.js";
import { showPlots, showResult, withSweep } from "./result.js";
import { routes } from "./schema.js";
import { ask } from "./service.js";
import { copy, keepInHistory, linked, share } from "./sharing.js";

const SWEEP = "/v1/sweep";
const examples = await (await fetch("examples.json")).json();
const model = new Model();
// `current` and `pinned` are answers, as the service words them for this page.
const state = { question: null, current: null, pinned: null };

const apiKey = () => byId("key").value.trim();
const wasCancelled = (error) => error?.name === "AbortError";
const shareModel = () => share(state.question, model.read(), Boolean(apiKey()));
const carriedTo = (path) => carriedOver(model.read().request ?? {}, model.route, routes.get(path));

// Any answer on the page then fades, as it is no longer that of the form.
function say(status) {
  byId("status").textContent = status;
  byId("result").classList.add("stale");
}

function open(question, path = question.route, text = JSON.stringify(question.request)) {
  cancel();
  state.question = question;
  document.body.classList.add("started");
  for (const each of byId("questions").children) each.setAttribute("aria-pressed", each.value === question.id);
  byId("model").classList.toggle("any", question.id === "any");
  byId("example").value = examples.find(({ body }) => JSON.stringify(body) === text)?.name ?? "";
  byId("problem").textContent = "";
  byId("result").hidden = true;
  say("Fill in the form, and press Solve.");
  model.load(path, text);
  byId("model").scrollTop = 0;
  shareModel();
}

// The model that is left stays in the browser's history.
function goTo(question, path, request) {
  keepInHistory();
  open(question, path, request && JSON.stringify(request));
  scrollTo(0, 0);
}

function fail({ code, detail, errors = [] }) {
  const beside = model.showErrors(errors);
  const where = errors.map(({ pointer }) => pointer).filter((pointer) => !detail.includes(pointer));
  const explained = where.length ? `${detail} (${where.join(", ")})` : detail;
  say(beside ? `Not solved. ${errors[0].detail}` : "Not solved.");
  byId("problem").textContent = beside ? "Please see what is marked in the form." : explained;
  if (!beside) byId("actions").scrollIntoView({ block: "end" });
  if (code === "unauthorized") {
    byId("access").open = true;
    byId("key").focus();
  }
}

// The answer is shown first. The sweep around it only adds a plot, so the answer stands whatever becomes of that.
async function plotAround(request) {
  const { targets, ...question } = model.route.takesFile ? {} : request;
  const call = { path: SWEEP, body: JSON.stringify({ ...question, ...state.current.around.sweep }) };
  const sweep = await withProgress("Plotting the values around it", ({ signal }) =>
    ask(call, { signal, key: apiKey() }),
  ).catch(() => null);
  if (!sweep) return;
  const view = withSweep(state.current, sweep);
  if (state.pinned === state.current) state.pinned = view;
  state.current = view;
  showPlots(view, state.pinned);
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
  showAnswer();
  try {
    const view = await withProgress("Solving", (watch) => ask(call, { ...watch, key: apiKey() }));
    state.current = { ...view, nouns: state.question.nouns };
  } catch (problem) {
    return wasCancelled(problem) ? undefined : fail(problem);
  }
  showResult(state.current, state.pinned);
  byId("sweep").hidden = model.route.path === SWEEP || !carriedTo(SWEEP);
  byId("result").hidden = false;
  byId("result").classList.remove("stale");
  if (model.read().text !== text || model.read().call.body !== call.body) edited();
  else showAnswer();
  return state.current.around && plotAround(request);
}

// On a phone the answer lies under the form. On a wide screen each of them scrolls by itself.
function showAnswer() {
  byId("answer").scrollTop = 0;
  byId("answer").scrollIntoView({ block: "start" });
}

function edited() {
  shareModel();
  if (!byId("result").hidden) say("The model has changed since this answer. Press Solve.");
}

function restore() {
  const { question, route, request } = linked();
  if (!routes.has(route) || !request) return close();
  if (routes.get(route).takesFile) return open(questionNamed(question), route, withBlanksOfATrace(request));
  open(questionNamed(question), route, request);
  return solve();
}

// A link leaves out the fields that are not filled in, and a trace's file.
function withBlanksOfATrace(text) {
  const given = parsed(text);
  return given ? JSON.stringify({ ...questionNamed("trace").request, ...given }) : text;
}

// Back to the empty page.
function close() {
  cancel();
  document.body.classList.remove("started");
  for (const each of byId("questions").children) each.removeAttribute("aria-pressed");
}

function takeFile() {
  if (!model.route?.takesFile || !document.body.matches(".started")) goTo(questionNamed("trace"));
  byId("fields").querySelector("input")?.focus();
  edited();
}

function togglePin() {
  state.pinned = state.pinned ? null : state.current;
  byId("pin").textContent = state.pinned ? "Unpin" : "Pin result";
  showResult(state.current, state.pinned);
}

function openAndSolve(path, request) {
  goTo(questionNamed("any"), path, request);
  solve();
}

// JSON that was pasted stays, so that its route can be chosen afterwards.
function changeRoute() {
  const path = byId("route").value;
  if (model.inJson) open(state.question, path, byId("json").value);
  else goTo(state.question, path, carriedTo(path) ?? {});
}

function openSweep() {
  goTo(questionNamed("any"), SWEEP, carriedTo(SWEEP));
  byId("fields").querySelector("select").focus();
}

function solveOnControlEnter(event) {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  solve();
}

function offerChoices() {
  for (const question of QUESTIONS) {
    const choice = button(element("strong", {}, question.title), () => goTo(question), { value: question.id });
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
on("route", "change", changeRoute);
on("model", "submit", (event) => {
  event.preventDefault();
  solve();
});
on("model", "keydown", solveOnControlEnter);
on("fields", "input", edited);
on("json", "input", edited);
on("key", "input", shareModel);
on("file", "change", takeFile);
// What cannot be shown the other way has a slip in it, which solving points out.
on("as-form", "click", () => model.showAs(false) || solve());
on("as-json", "click", () => model.showAs(true) || solve());
on("cancel", "click", () => {
  cancel();
  if (byId("result").classList.contains("stale")) say("Cancelled.");
  byId("solve").focus({ preventScroll: true });
});
on("pin", "click", togglePin);
on("sweep", "click", openSweep);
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
