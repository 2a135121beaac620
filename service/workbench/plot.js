// One panel as SVG: its curves, a pinned result's dashed beside them, the targets, and the values under the pointer.

import { element } from "./dom.js";
import { scale } from "./scale.js";

const WIDTH = 400;
const HEIGHT = 250;
// The edges of the grid within the picture. The labels lie outside it.
const GRID = { left: 72, right: 374, top: 12, bottom: 210 };
// The style sheet has so many, from c0 on.
export const COLOURS = 8;
const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

const text = (x, y, anchor, words, more = {}) => element("text", { x, y, "text-anchor": anchor, ...more }, words);
const path = (style, d) => element("path", { class: style, d });
const upright = (style, x) => path(style, `M${x} ${GRID.top}V${GRID.bottom}`);
const level = (style, y) => path(style, `M${GRID.left} ${y}H${GRID.right}`);

export function legendEntry(style, name, ...more) {
  const sample = element("svg", { viewBox: "0 0 24 8", "aria-hidden": "true" }, path(style, "M1 4H23"));
  return element("li", {}, sample, element("span", {}, name), ...more);
}

// The tiny last stroke makes a single point visible.
function line({ style, points }, across, up) {
  const corners = points.map(([at, value]) => `${across.place(at)} ${up.place(value)}`);
  return path(style, `M${corners.join("L")}h0.01`);
}

function styled(curves, pinned) {
  return curves.slice(0, COLOURS).map(({ label, x, y, style }, index) => ({
    label: pinned ? `${label} (pinned)` : label,
    style: `curve c${(style ?? index) % COLOURS}${pinned ? " pinned" : ""}`,
    points: x.map((at, n) => [at, y[n]]).filter(([, value]) => value !== null),
  }));
}

function frame(panel, across, up) {
  return [
    ...across.ticks.flatMap(({ value, label }) => [
      upright("grid", across.place(value)),
      text(across.place(value), GRID.bottom + 16, "middle", label),
    ]),
    ...up.ticks.flatMap(({ value, label }) => [
      level("grid", up.place(value)),
      text(GRID.left - 6, up.place(value) + 4, "end", label),
    ]),
    text((GRID.left + GRID.right) / 2, HEIGHT - 5, "middle", panel.x.label),
  ];
}

function marks({ targets = [], found }, across, up) {
  return [
    ...targets
      .filter(({ bound }) => up.shows(bound))
      .flatMap(({ bound, label }) => [
        level("target", up.place(bound)),
        text(GRID.left + 3, Math.max(up.place(bound) - 5, GRID.top), "start", label, { class: "target" }),
      ]),
    ...(found === undefined ? [] : [upright("found", across.place(found))]),
  ];
}

// Each curve's nearest point to the pointer is marked, and its value is written in the legend. Arrow keys move it too.
function followPointer(image, curves, across, up) {
  const places = [...new Set(curves.flatMap(({ points }) => points.map(([at]) => across.place(at))))].sort(
    (a, b) => a - b,
  );
  const nearest = (list, distance) => list.reduce((best, each) => (distance(each) < distance(best) ? each : best));
  const dots = curves.map(({ style }) => image.appendChild(element("circle", { class: style, r: 0 })));
  let current = -1;

  function moveTo(index) {
    current = Math.min(Math.max(index, 0), places.length - 1);
    curves.forEach(({ points, reading }, n) => {
      const [at, value] = nearest(points, ([each]) => Math.abs(across.place(each) - places[current]));
      for (const [name, number] of Object.entries({ cx: across.place(at), cy: up.place(value), r: 3.5 }))
        dots[n].setAttribute(name, number);
      reading.textContent = `${up.text(value)} at ${across.text(at)}`;
    });
  }

  function point({ clientX }) {
    const { left, width } = image.getBoundingClientRect();
    moveTo(places.indexOf(nearest(places, (place) => Math.abs(place - ((clientX - left) / width) * WIDTH))));
  }

  for (const kind of ["pointermove", "pointerdown"]) image.addEventListener(kind, point);
  image.addEventListener("keydown", (event) => {
    if (!(event.key in STEPS)) return;
    event.preventDefault();
    moveTo(current + STEPS[event.key]);
  });
}

export function plot(panel, pinned) {
  const all = [...styled(panel.curves, false), ...styled(pinned?.curves ?? [], true)];
  const points = all.flatMap((curve) => curve.points);
  if (!points.length) return "";
  const across = scale(
    panel.x,
    points.map(([at]) => at),
    [panel.found ?? NaN],
    GRID.left,
    GRID.right,
  );
  const up = scale(
    panel.y,
    points.map(([, value]) => value),
    (panel.targets ?? []).map(({ bound }) => bound),
    GRID.bottom,
    GRID.top,
  );
  const curves = all
    .map((curve) => ({
      ...curve,
      points: curve.points.filter(([at, value]) => across.shows(at) && up.shows(value)),
      reading: element("output"),
    }))
    .filter((curve) => curve.points.length);
  if (!curves.length) return "";

  const lines = curves.map((curve) => line(curve, across, up));
  const label = `${panel.y.label} against ${panel.x.label}. The arrow keys read its values.`;
  const image = element("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", tabindex: "0", "aria-label": label });
  image.append(...frame(panel, across, up), ...marks(panel, across, up), ...lines);
  followPointer(image, curves, across, up);
  const legend = curves.map((curve) => legendEntry(curve.style, curve.label, curve.reading));
  const hidden =
    panel.curves.length > COLOURS ? element("li", {}, `${panel.curves.length - COLOURS} more not shown`) : "";
  return element(
    "figure",
    {},
    element("figcaption", {}, [panel.title, panel.y.label].filter(Boolean).join(": ")),
    image,
    element("ul", {}, ...legend, hidden),
  );
}
