// A panel of bars, each made of named pieces. The piece under the pointer is written out below.

import { element } from "./dom.js";
import { scale } from "./scale.js";

const [LENGTH, THICKNESS, COLOURS, MOST_BARS] = [100, 6, 8, 12];

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

export function bars({ title, x, end, bars: all }) {
  const shown = all.slice(0, MOST_BARS).map(({ name, pieces }) => ({ name, pieces, total: sum(pieces.map(({ value }) => value)) }));
  const along = scale(x, [0, end ?? 0, ...shown.map(({ total }) => total)], [], 0, LENGTH);
  const kinds = [...new Set(shown.flatMap(({ pieces }) => pieces.map(({ name }) => name)))];
  const style = (name) => `piece c${kinds.indexOf(name) % COLOURS}`;
  const reading = element("output");

  function row({ name, pieces, total }) {
    let start = 0;
    const drawn = pieces.map((piece) => {
      const onpointermove = () => (reading.textContent = `${name}, ${piece.name}: ${along.text(piece.value)}`);
      return element("path", { class: style(piece.name), onpointermove, d: `M${along.place(start)} ${THICKNESS / 2}H${along.place((start += piece.value))}` });
    });
    const image = element("svg", { viewBox: `0 0 ${LENGTH} ${THICKNESS}`, "aria-hidden": "true" }, ...drawn);
    return [element("span", {}, name), image, element("span", {}, along.text(total))];
  }

  const key = (name) => element("li", {}, element("svg", { viewBox: "0 0 24 8", "aria-hidden": "true" }, element("path", { class: style(name), d: "M1 4H23" })), name);
  const hidden = all.length > MOST_BARS ? `${all.length - MOST_BARS} more not shown` : "";
  const legend = element("ul", {}, ...(kinds.length > 1 ? kinds.slice(0, COLOURS).map(key) : []), element("li", {}, hidden, reading));
  return element("figure", {}, element("figcaption", {}, title || x.label), element("div", { class: "bars" }, ...shown.flatMap(row)), legend);
}
