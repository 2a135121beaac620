// What the OpenAPI document says of each route and field. The page knows no model but through this.

import { isObject } from "./dom.js";

const api = await (await fetch("openapi.json")).json();
const JSON_TYPE = "application/json";
const SHOWN_ELSEWHERE = ["format", "plot"];

const named = (reference) => api.components.schemas[reference.split("/").pop()];

// The schemas that a value may fit, without references and without null.
function choices(schema) {
  if (schema.$ref) return choices(named(schema.$ref));
  if (schema.anyOf) return schema.anyOf.flatMap(choices);
  return schema.type === "null" ? [] : [schema];
}

const isNumeric = ({ type }) => type === "number" || type === "integer";

// The kind of editor that a schema needs, with what that editor must know.
export function shapeOf(schema) {
  const all = choices(schema);
  const [first] = all;
  if (all.some(isNumeric)) {
    const text = all.find(({ type }) => type === "string");
    // A string that is described is a number with its unit. Any other is a name that may stand for a number.
    return text && !text.description ? { kind: "text", numbers: true } : { kind: "number", units: text?.description };
  }
  if (first.discriminator) {
    return {
      kind: "tagged",
      types: new Map(Object.entries(first.discriminator.mapping).map(([type, to]) => [type, named(to)])),
    };
  }
  if (first.properties) return { kind: "object", schema: first };
  if (first.additionalProperties) return { kind: "map", each: first.additionalProperties };
  if (first.prefixItems) return { kind: "tuple", parts: first.prefixItems.map(titled) };
  if (first.items) return listShape(first.items);
  if (first.enum && all.length === 1) return { kind: "choice", values: first.enum };
  if (first.type === "boolean") return { kind: "flag" };
  return first.type === "string" ? { kind: "text", values: first.enum ?? [] } : { kind: "json" };
}

// The first example in the description of a number's `units`.
export const exampleOf = (units) => units?.match(/"([^"]+)"/)?.[1];

// A part of a tuple. The title of one that takes units is on its number.
function titled(part, index) {
  return { ...part, title: part.title ?? choices(part)[0].title ?? `part ${index + 1}` };
}

function listShape(each) {
  const inner = shapeOf(each);
  if (inner.kind === "number") return { ...inner, kind: "numbers" };
  return inner.kind === "numbers" ? { ...inner, kind: "matrix" } : { kind: "list", each };
}

// The options of a route that takes a file, as if they were the fields of one object.
function fromQuery(parameters) {
  const asked = parameters.filter(({ name }) => !SHOWN_ELSEWHERE.includes(name));
  return {
    properties: Object.fromEntries(asked.map(({ name, schema, description }) => [name, { ...schema, description }])),
  };
}

function describe(path, { summary, parameters, requestBody, responses }) {
  const takesFile = "application/octet-stream" in requestBody.content;
  const request = takesFile ? fromQuery(parameters) : named(requestBody.content[JSON_TYPE].schema.$ref);
  return { path, summary, takesFile, request, answer: responses[200].content[JSON_TYPE].schema };
}

export const routes = new Map(
  Object.entries(api.paths)
    .filter(([, { post }]) => post)
    .map(([path, { post }]) => [path, describe(path, post)]),
);

const routesByRequest = new Map([...routes.values()].map((route) => [route.request, route]));
const routeOf = (schema) => routesByRequest.get(shapeOf(schema).schema);

// The models that a request can hold, each as its key and its route. Only a sweep and a dimensioning have any.
export function modelsOf(schema) {
  const fields = Object.entries(schema.properties).map(([key, field]) => [key, routeOf(field)]);
  return new Map(fields.filter(([, route]) => route));
}

// The one that a request does hold, if any.
export function modelIn(request, schema) {
  const [key, route] = [...modelsOf(schema)].find(([each]) => isObject(request[each])) ?? [];
  return key && { key, route, model: request[key] };
}
