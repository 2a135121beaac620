// Curves as SVG, with a pinned result dashed beside the current one.

import { element, figure } from "./dom.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [440, 270, 66, 18, 10, 40];
const COLOURS = 6;

function axis(values, from, to, log) {
  let [low, high] = values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
  if (log) [low, high] = [Math.floor(low), Math.ceil(high - 1e-9)];
  if (high <= low) high = low + 1;
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(log ? 1 : 0, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
  const ticks = [];
  for (let tick = Math.ceil(low / step); tick * step <= high + step * 1e-9; tick++) ticks.push(tick * step);
  return { ticks, place: (value) => (from + ((value - low) / (high - low)) * (to - from)).toFixed(1) };
}

export function plot({ x, y, log, curves }, pinned) {
  const drawn = [...curves.slice(0, COLOURS), ...(pinned?.curves.slice(0, COLOURS) ?? []).map((curve) => ({ ...curve, pinned: true }))].map((curve, index) => ({
    label: curve.label + (curve.pinned ? " (pinned)" : ""),
    style: `curve c${curve.pinned ? index - Math.min(curves.length, COLOURS) : index}${curve.pinned ? " pinned" : ""}`,
    points: curve.points.filter(([, value]) => value !== null && (!log || value > 0)).map(([at, value]) => [at, log ? Math.log10(value) : value]).sort((a, b) => a[0] - b[0]),
  }));
  const points = drawn.flatMap((curve) => curve.points);
  if (!points.length) return "";
  const across = axis(points.map(([at]) => at), LEFT, WIDTH - RIGHT, false);
  const up = axis(points.map(([, value]) => value), HEIGHT - BOTTOM, TOP, log);
  const image = element("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${y} against ${x}` });
  for (const tick of across.ticks) {
    image.append(element("path", { class: "grid", d: `M${across.place(tick)} ${TOP}V${HEIGHT - BOTTOM}` }));
    image.append(element("text", { x: across.place(tick), y: HEIGHT - BOTTOM + 16, "text-anchor": "middle" }, figure(tick)));
  }
  for (const tick of up.ticks) {
    image.append(element("path", { class: "grid", d: `M${LEFT} ${up.place(tick)}H${WIDTH - RIGHT}` }));
    image.append(element("text", { x: LEFT - 6, y: up.place(tick), dy: 4, "text-anchor": "end" }, log && tick ? `1e${tick}` : figure(log ? 1 : tick)));
  }
  image.append(element("text", { x: (LEFT + WIDTH - RIGHT) / 2, y: HEIGHT - 5, "text-anchor": "middle" }, x));
  image.append(element("text", { transform: `translate(12 ${(HEIGHT - BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, y));
  const legend = element("figcaption");
  for (const curve of drawn.filter((each) => each.points.length)) {
    const line = curve.points.map(([at, value]) => `${across.place(at)} ${up.place(value)}`).join("L");
    image.append(element("path", { class: curve.style, d: `M${line}h0.01` }));
    legend.append(element("span", {}, element("svg", { viewBox: "0 0 24 8", "aria-hidden": "true" }, element("path", { class: curve.style, d: "M1 4H23" })), curve.label));
  }
  if (curves.length > COLOURS) legend.append(element("span", {}, `${curves.length - COLOURS} more not shown`));
  return element("figure", {}, image, legend);
}
