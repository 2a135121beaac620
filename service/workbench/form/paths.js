// The paths that `vary` and `measure` may name, from the model in a request and the schema of its answer.

import { isObject, words } from "../dom.js";
import { exampleOf, modelIn, shapeOf } from "../schema.js";

const NOT_OF_THE_MODEL = ["report", "simulation"];
const NOT_FIGURES = ["warnings", "intervals", "accuracy", "epochs", "service_in_progress", "by_phase", "time"];
// A list in the answer that is measured at one argument, and the last step of that measure's path.
const TAKEN_AT = { quantiles: "quantile", tail: "tail", pmf: "pmf", service_level: "service_level" };
// The list of a request that has an entry for each entry of a list in the answer, where their names differ.
const LISTED_BY = { points: "times" };
const MOST_MEMBERS = 20;
const FACTORS = ["arrival_scale", "service_speed"];
const SOME_FACTORS = "0.8 1 1.2";
const SOME_COUNTS = "1 2 4";

// Each path is a pair of its steps and its words, such as ["flows.0.bytes.0", "voice: bytes 1"].
// That of a model's number may have a third part, which describes its units.
const HERE = [["", ""]];

// The paths within a part, as seen from outside it.
function under(key, name, paths) {
  return paths.map(([path, label, units]) =>
    path ? [`${key}.${path}`, `${name}: ${label}`, units] : [key, name, units],
  );
}

// An entry without a name is counted from 1, as the form counts it.
function members(key, list, pathsOf) {
  if (!Array.isArray(list)) return [];
  return list.slice(0, MOST_MEMBERS).flatMap((member, index) => {
    const name = typeof member?.name === "string" ? member.name : `${words(key)} ${index + 1}`;
    return under(`${key}.${index}`, name, pathsOf(member));
  });
}

function columnsOf(row) {
  return Array.isArray(row) ? row.slice(0, MOST_MEMBERS).map((_, index) => [String(index), `column ${index + 1}`]) : [];
}

function numbersIn(schema, value) {
  const shape = shapeOf(schema);
  if (shape.kind === "number") return [["", "", shape.units]];
  if (shape.kind === "tuple")
    return shape.parts.flatMap((part, index) => under(String(index), part.title, numbersIn(part)));
  if (!isObject(value)) return [];
  if (shape.kind === "map")
    return Object.keys(value).flatMap((key) => under(key, key, numbersIn(shape.each, value[key])));
  const { properties = {} } = shape.schema ?? shape.types?.get(value.type) ?? {};
  return Object.entries(properties).flatMap(([key, field]) => {
    const { kind, each } = shapeOf(field);
    if (NOT_OF_THE_MODEL.includes(key)) return [];
    if (kind === "numbers") return members(key, value[key], () => HERE);
    if (kind === "matrix") return members(key, value[key], columnsOf);
    if (kind === "list") return members(key, value[key], (member) => numbersIn(each, member));
    return under(key, words(key), numbersIn(field, value[key]));
  });
}

function figuresIn(schema, model) {
  const shape = shapeOf(schema);
  if (shape.kind === "number") return HERE;
  return Object.entries(shape.schema?.properties ?? {}).flatMap(([key, field]) => {
    const { kind, each } = shapeOf(field);
    if (NOT_FIGURES.includes(key)) return [];
    if (key in TAKEN_AT) return under(TAKEN_AT[key], words(TAKEN_AT[key]), HERE);
    if (kind === "list") return members(key, model[LISTED_BY[key] ?? key], () => figuresIn(each, model));
    return under(key, words(key), figuresIn(field, model));
  });
}

export function variables(request, schema) {
  const found = modelIn(request, schema);
  const own = found ? numbersIn(found.route.request, found.model) : [];
  const factors = shapeOf(schema.properties.vary).values.filter((name) => !own.some(([path]) => path === name));
  return [...own, ...factors.map((name) => [name, words(name)])];
}

// Something to type for the values of a sweep. The model's own value comes first, as it has units only if the rest has.
export function exampleOfVaried(request, schema) {
  const found = modelIn(request, schema);
  if (!found || typeof request.vary !== "string") return "";
  if (FACTORS.includes(request.vary)) return SOME_FACTORS;
  const [, , units] = variables(request, schema).find(([path]) => path === request.vary) ?? [];
  const own = request.vary.split(".").reduce((part, step) => part?.[step], found.model);
  const isGiven = typeof own === "number" || typeof own === "string";
  return isGiven ? String(own) : (exampleOf(units) ?? SOME_COUNTS);
}

export function measures(request, schema) {
  const found = modelIn(request, schema);
  return found ? figuresIn(found.route.answer, found.model) : [];
}
