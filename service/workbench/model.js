// The request under edit, as a form or as JSON, with the file of a route that takes one.

import { byId, isObject } from "./dom.js";
import { Form } from "./form/form.js";
import { pretty } from "./form/typed.js";
import { modelIn, modelsOf, routes } from "./schema.js";

export function parsed(text) {
  try {
    const request = JSON.parse(text);
    return isObject(request) ? request : null;
  } catch {
    return null;
  }
}

// What a request keeps on another route: a model goes into a search or a sweep, between them, and out again.
// It is null where nothing can be kept.
export function carriedOver(request, from, to) {
  const { route, model } = modelIn(request, from.request) ?? { route: from, model: request };
  if (route === to) return model;
  const [key] = [...modelsOf(to.request)].find(([, each]) => each === route) ?? [];
  if (!key) return null;
  const blanks = blanksOf(to);
  if ("measures" in blanks && Array.isArray(request.targets)) blanks.measures = measuresOf(request.targets);
  return { vary: request.vary ?? null, ...blanks, [key]: model };
}

// What the targets of a search bound. Two bounds on one measure give it once.
function measuresOf(targets) {
  const texts = targets.filter(isObject).map(({ measure, at }) => JSON.stringify({ measure, at: at ?? undefined }));
  return [...new Set(texts)].map((text) => JSON.parse(text));
}

// The fields that wait to be filled in come before the model, which is long.
const blanksOf = (route) =>
  Object.fromEntries(route.request.required.filter((key) => key !== "vary").map((key) => [key, null]));

export class Model {
  route = null;
  #form = null;

  get inJson() {
    return !byId("editor").hidden;
  }

  // Text that is no JSON object can only be shown as it is.
  load(path, text) {
    this.route = routes.get(path);
    byId("route").value = path;
    byId("upload").hidden = !this.route.takesFile;
    const request = parsed(text);
    byId("json").value = request ? pretty(request) : text;
    this.#form = new Form(byId("fields"), this.route.request, request ?? {});
    this.#show(!request);
  }

  // Whether it could be done: a form with a slip in it has no JSON, and JSON with a slip has no form.
  showAs(json) {
    if (json === this.inJson) return true;
    const { text, request, errors } = this.read();
    if (!request || errors.length) return false;
    if (json) {
      byId("json").value = text;
      this.#show(true);
    } else this.load(this.route.path, text);
    return true;
  }

  #show(json) {
    [byId("editor").hidden, byId("fields").hidden] = [!json, json];
    byId("as-json").setAttribute("aria-pressed", json);
    byId("as-form").setAttribute("aria-pressed", !json);
  }

  // `call` is what to post. JSON goes as it was typed, so that the service sees any mistake as curl would send it.
  read() {
    const { request, errors } = this.inJson ? { request: parsed(byId("json").value), errors: [] } : this.#form.read();
    const text = this.inJson ? byId("json").value : pretty(request);
    const { path, takesFile } = this.route;
    if (takesFile && !request) errors.push({ pointer: "", detail: "The options must be a JSON object." });
    const call = takesFile ? { path, query: request ?? {}, body: byId("file").files[0] } : { path, body: text };
    return { request, errors, text, call };
  }

  // Whether every error is now shown at its field.
  showErrors(errors) {
    return !this.inJson && this.#form.show(errors);
  }
}
