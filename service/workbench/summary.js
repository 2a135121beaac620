// Read any answer as a title, key figures, curves and warnings.

import { figure, words } from "./dom.js";

const SKIPPED = new Set(["model", "method", "exact", "model_hash", "accuracy", "solves", "name", "vary", "time", "by_phase", "status"]);

export function summarise(answer) {
  const summary = { figures: new Map(), plots: new Map(), warnings: new Set() };
  const curve = (x, y, label, points, log = true) => {
    const key = `${y} against ${x}`;
    if (!summary.plots.has(key)) summary.plots.set(key, { x, y, log, curves: [] });
    summary.plots.get(key).curves.push({ label, points });
  };

  function law(label, value) {
    summary.figures.set(`${label}, mean`, value.mean);
    for (const entry of value.quantiles ?? []) {
      summary.figures.set(`${label}, ${Number((100 * entry.probability).toPrecision(12))}%`, entry.value);
    }
    if (value.pmf) curve("n", "P(N > n)", label, value.tail.map((tail, n) => [n, tail]));
    else if (value.tail?.[0]?.bytes !== undefined) curve("bytes", "P(backlog > bytes)", label, value.tail.map((entry) => [entry.bytes, entry.probability]));
    else if (value.tail?.length) curve("t", "P(T > t)", label, value.tail.map((entry) => [entry.time, entry.probability]));
  }

  function sweep(value) {
    value.measures.forEach((label, index) => {
      const points = value.points.map((point) => [point.value, point.measures?.[index] ?? null]);
      const positive = points.map(([, y]) => y).filter(Boolean);
      curve(words(value.vary), words(label), words(label), points, Math.max(...positive) > 300 * Math.min(...positive));
      for (const [x, y] of points) summary.figures.set(`${words(label)} at ${x}`, y);
    });
    for (const point of value.points) if (point.error) summary.warnings.add(`At ${point.value}: ${point.error.detail}`);
  }

  function overTime(points) {
    if (!points[0].number_in_system) {
      points[0].probabilities.forEach((_, state) => curve("time", "probability", `state ${state}`, points.map((point) => [point.time, point.probabilities[state]])));
      return;
    }
    curve("time", "mean number", "number in system", points.map((point) => [point.time, point.number_in_system.mean]), false);
    const last = points.at(-1);
    law(`number in system at time ${figure(last.time)}`, last.number_in_system);
  }

  function longRun(shares) {
    shares.slice(0, 30).forEach((share, state) => walk(`state ${state} in the long run`, share));
    curve("state", "probability", "in the long run", shares.map((share, state) => [state, share]));
  }

  function walk(label, value) {
    if (value === null || typeof value !== "object") return void summary.figures.set(label, value);
    if ("variance" in value) return law(label, value);
    if (value.vary && value.points) return sweep(value);
    const within = (name) => [label, name].filter(Boolean).join(": ");
    for (const [key, item] of Object.entries(value)) {
      if (SKIPPED.has(key)) continue;
      if (key === "warnings") item.forEach((warning) => summary.warnings.add(warning.message));
      else if (key === "points") item.length && overTime(item);
      else if (key === "targets") item.forEach((target) => walk(`${words(target.measure)}, target ${figure(target.at_most ?? target.at_least)}`, target.value));
      else if (key === "service_level") item.forEach((level) => walk(within(`service level within ${figure(level.time)}`), level.probability));
      else if (key === "stationary") item && longRun(item);
      else if (!Array.isArray(item)) walk(key === "result" || key === "body" ? label : within(words(key === "value" ? value.vary : key)), item);
      else if (key === "flows") item.forEach((flow, index) => walk(within(flow.name ?? `flow ${index}`), flow));
      else if (item[0]?.name || item[0]?.body) item.forEach((part, index) => walk(within(part.name ?? `request ${index}`), part));
    }
  }

  walk("", answer);
  const solved = answer.result ?? answer;
  const found = answer.result ? `${words(answer.vary)} = ${figure(answer.value)}: ` : "";
  summary.title = solved.model ? `${found}${solved.model}, ${howSolved(solved)}` : answer.vary ? `Sweep of ${words(answer.vary)}` : "Batch";
  return summary;
}

function howSolved({ exact, intervals, warnings }) {
  const warns = (code) => warnings.some((warning) => warning.code === code);
  if (!intervals) return exact ? "exact" : "approximate";
  if (warns("simulated")) return "partly simulated";
  return warns("ample_buffer") ? "exact within its intervals" : "simulated";
}
