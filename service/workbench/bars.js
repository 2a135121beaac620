// A panel of bars, each made of named pieces. The piece under the pointer is written out below.

import { element } from "./dom.js";
import { COLOURS, legendEntry } from "./plot.js";
import { scale } from "./scale.js";

// Of a bar, in the units of its picture.
const LENGTH = 100;
const THICKNESS = 6;
const MOST_BARS = 12;

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

export function bars({ title, x, end, bars: all }) {
  const shown = all
    .slice(0, MOST_BARS)
    .map(({ name, pieces }) => ({ name, pieces, total: sum(pieces.map(({ value }) => value)) }));
  const along = scale(x, [0, end ?? 0, ...shown.map(({ total }) => total)], [], 0, LENGTH);
  const kinds = [...new Set(shown.flatMap(({ pieces }) => pieces.map(({ name }) => name)))];
  const style = (name) => `piece c${kinds.indexOf(name) % COLOURS}`;
  const reading = element("output");

  function row({ name, pieces, total }) {
    let start = 0;
    const drawn = pieces.map((piece) => {
      const onpointermove = () => (reading.textContent = `${name}, ${piece.name}: ${along.text(piece.value)}`);
      const d = `M${along.place(start)} ${THICKNESS / 2}H${along.place(start + piece.value)}`;
      start += piece.value;
      return element("path", { class: style(piece.name), onpointermove, d });
    });
    const image = element("svg", { viewBox: `0 0 ${LENGTH} ${THICKNESS}`, "aria-hidden": "true" }, ...drawn);
    return [element("span", {}, name), image, element("span", {}, along.text(total))];
  }

  const keys = kinds.length > 1 ? kinds.slice(0, COLOURS).map((name) => legendEntry(style(name), name)) : [];
  const hidden = all.length > MOST_BARS ? `${all.length - MOST_BARS} more not shown` : "";
  const legend = element("ul", {}, ...keys, element("li", {}, hidden, reading));
  return element(
    "figure",
    {},
    element("figcaption", {}, title || x.label),
    element("div", { class: "bars" }, ...shown.flatMap(row)),
    legend,
  );
}
