// The editors of single values, and the frame around several.
// An editor has a `node`, and `read(pointer, reading)`, which gives its value.
// A `field` says what to edit: its name, schema, shape and value, and `aside`, a button to stand beside it.

import { element, options, words } from "../dom.js";
import { exampleOf } from "../schema.js";
import { TYPED, rowsFor } from "./typed.js";

let count = 0;
const newId = () => `field-${count++}`;

// What a pass over the editors collects: where each pointer's errors go, what cannot be read, and who wants the result.
export const newReading = () => ({ places: new Map(), errors: [], followers: [] });

// Tell the page of an edit that no control has announced.
export const edited = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

export const focusOn = (node) => node.querySelector("input, select, textarea")?.focus();

// A description from the schema, with its `field_names` as the form's labels have them.
export const plainWords = (description = "") =>
  description.replace(/`([^`]*)`/g, (_, name) => words(name)).replace(/\s+/g, " ");

// A label, a control, a line of help and a place for its error.
export function labelled(field, control, help) {
  const id = newId();
  const message = element("p", { class: "error", id: `${id}-error` });
  const hint = element("p", { class: "hint", id: `${id}-hint` }, help);
  Object.assign(control, { id }).setAttribute("aria-describedby", `${message.id} ${hint.id}`);
  const label = element("label", { for: id }, words(field.name));
  const node = element("div", { class: "field" }, label, control, field.aside ?? "", message, hint);
  return { node, hint, place: { message, control, placeholder: control.placeholder } };
}

// A frame with a name and a line of help. `inside` has its `nodes`, reads its value, and may `reveal` an option.
export function group(field, inside) {
  const message = element("p", { class: "error" });
  const hint = element("p", { class: "hint" }, plainWords(field.schema.description));
  const legend = element("legend", {}, words(field.name));
  return {
    node: element("fieldset", {}, legend, field.aside ?? "", hint, message, ...inside.nodes),
    read(pointer, reading) {
      reading.places.set(pointer, { message, reveal: inside.reveal });
      return inside.read(pointer, reading);
    },
  };
}

function editor(field, control, help, read) {
  const { node, place } = labelled(field, control, help);
  return {
    node,
    read(pointer, reading) {
      reading.places.set(pointer, place);
      try {
        return read();
      } catch (error) {
        reading.errors.push({ pointer, detail: error.message });
        return undefined;
      }
    },
  };
}

// What an empty field shows: its default, or else an example unless its help has one.
function placeholder({ schema, shape }, typed) {
  if (schema.default !== undefined) return typed.write(schema.default);
  if (schema.description?.includes("such as")) return "";
  if (schema.examples) return `such as${typed.tall ? "\n" : " "}${typed.write(schema.examples[0])}`;
  const ofItsUnit = exampleOf(shape.units);
  return ofItsUnit && !typed.tall ? `such as ${ofItsUnit}` : "";
}

// What has not been touched is sent as it came, so that the form never changes a model by showing it.
export function typedEditor(field) {
  const { shape, schema, value } = field;
  const typed = TYPED[shape.kind];
  const text = value === undefined ? "" : typed.write(value);
  const control = element(typed.tall ? "textarea" : "input", {
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
  });
  control.value = text;
  control.placeholder = placeholder(field, typed);
  if (typed.tall) control.rows = rowsFor(text || control.placeholder);
  const shown = control.value;
  return editor(field, control, plainWords(`${schema.description ?? ""} ${typed.advice ?? ""}`), () => {
    if (control.value === shown) return value;
    return control.value.trim() === "" ? undefined : typed.read(control.value.trim(), shape);
  });
}

export function flagEditor(field) {
  const control = Object.assign(element("input", { type: "checkbox" }), { checked: field.value ?? true });
  return editor(field, control, plainWords(field.schema.description), () => control.checked);
}

export function choiceEditor(field) {
  const control = element("select", {}, ...options(field.shape.values.map((each) => [each, words(each)])));
  control.value = field.value ?? field.schema.default ?? field.shape.values[0];
  return editor(field, control, plainWords(field.schema.description), () => control.value);
}

// A choice among paths that depend on the rest of the request. `offer` is called whenever that has been read.
export function pathEditor(field, pathsIn, help) {
  const control = element("select", {}, ...options([[field.value ?? "", field.value ?? ""]]));
  const { node, read } = editor(field, control, help, () => control.value || undefined);
  let offered;

  function offer(request) {
    const [paths, chosen] = [pathsIn(request), control.value];
    const entries = paths.some(([path]) => path === chosen) ? paths : [[chosen, chosen || "Choose…"], ...paths];
    if (offered === JSON.stringify(entries)) return;
    offered = JSON.stringify(entries);
    control.replaceChildren(...options(entries));
    control.value = chosen;
  }

  return {
    node,
    read(pointer, reading) {
      reading.followers.push(offer);
      return read(pointer, reading);
    },
  };
}
