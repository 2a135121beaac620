// Show an answer. The service has chosen its words, tables and curves; see service/worker/render/view.py.

import { bars } from "./bars.js";
import { byId, element } from "./dom.js";
import { plot } from "./plot.js";

// A question has its own nouns, such as agents for servers.
const inWords = (text, nouns = {}) =>
  text.replace(/[a-z]+$/, (noun) => (Object.hasOwn(nouns, noun) ? nouns[noun] : noun));

// A pinned answer's figures stand under those with the same row and column.
function table({ header, rows }, pinnedTables) {
  const before = (label, column) => {
    const alike = pinnedTables.filter((each) => each.header[column] === header[column]);
    return alike.flatMap((each) => each.rows).find((row) => row[0] === label)?.[column];
  };
  const cell = (row, column) => {
    const pinned = before(row[0], column);
    return element(
      "td",
      {},
      row[column],
      pinned === undefined ? "" : element("span", { class: "was" }, `pinned: ${pinned}`),
    );
  };
  const head = header.some(Boolean)
    ? element("tr", {}, ...header.map((name) => element("th", { scope: "col" }, name)))
    : "";
  const body = rows.map((row) =>
    element("tr", {}, element("th", { scope: "row" }, row[0]), ...row.slice(1).map((_, index) => cell(row, index + 1))),
  );
  const whole = element("table", {}, element("thead", {}, head), element("tbody", {}, ...body));
  return element("div", { class: "table", tabindex: "0", role: "group", "aria-label": header[0] || "Figures" }, whole);
}

const blocks = (own, pinned = []) =>
  own.map((each) =>
    each.rows
      ? table(
          each,
          pinned.filter(({ rows }) => rows),
        )
      : element("p", {}, each),
  );

const keyOf = ({ title, x, y }) => JSON.stringify([title, x.label, y?.label]);

const withTargets = (panel, targets) => ({
  ...panel,
  targets: targets.filter(({ measure }) => measure === panel.y?.key),
});

export function showPlots(view, pinned) {
  const panels = view.panels.map((panel) => withTargets(panel, view.targets));
  const draw = (panel) =>
    panel.bars
      ? bars(panel)
      : plot(
          panel,
          pinned?.panels.find((each) => keyOf(each) === keyOf(panel)),
        );
  const comesFirst = (panel) => view.plots_first || panel.found !== undefined;
  byId("first-plots").replaceChildren(...panels.filter(comesFirst).map(draw));
  byId("plots").replaceChildren(...panels.filter((panel) => !comesFirst(panel)).map(draw));
}

export function showResult(view, pinned) {
  byId("headline").textContent = inWords(view.headline, view.nouns);
  byId("subtitle").textContent = view.subtitle;
  byId("how").textContent = view.how;
  byId("how").className = view.exact ? "exact" : "";
  byId("pinned").textContent = pinned ? `Pinned: ${inWords(pinned.headline, pinned.nouns)}` : "";
  byId("warnings").replaceChildren(...view.warnings.map((message) => element("li", {}, message)));
  byId("figures").replaceChildren(...blocks(view.figures, pinned?.figures));
  byId("details").replaceChildren(...blocks(view.details, pinned?.details));
  byId("more").hidden = !view.details.length;
  byId("next").hidden = !view.next;
  byId("next").textContent = view.next?.label ?? "";
  showPlots(view, pinned);
}

// The panels of the sweep around what a search found, with that value marked.
export function withSweep(view, sweep) {
  const marked = sweep.panels.map((panel) => ({ ...panel, found: view.around.found }));
  return { ...view, panels: [...marked, ...view.panels] };
}
