// The editors of single values. An editor has a `node`, and `read(pointer, reading)`, which gives its value.
// A `field` says what to edit: its name, schema and shape, and `aside`, a button to stand beside it.

import { element, options, words } from "../dom.js";
import { TYPED, rowsFor } from "./typed.js";

let count = 0;
export const newId = () => `field-${count++}`;

export const plainWords = (description = "") => description.replaceAll("`", "").replace(/\s+/g, " ");

// A label, a control, a line of help and a place for its error.
export function labelled(field, control, help) {
  const id = newId();
  const message = element("p", { class: "error", id: `${id}-error` });
  const hint = element("p", { class: "hint", id: `${id}-hint` }, help);
  Object.assign(control, { id }).setAttribute("aria-describedby", `${message.id} ${hint.id}`);
  const label = element("label", { for: id }, words(field.name));
  return { node: element("div", { class: "field" }, label, control, field.aside ?? "", message, hint), place: { message, control } };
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
        return void reading.errors.push({ pointer, detail: error.message });
      }
    },
  };
}

// What has not been touched is sent as it came, so that the form never changes a model by showing it.
export function typedEditor(field, value) {
  const { shape, schema } = field;
  const typed = TYPED[shape.kind];
  const text = value === undefined ? "" : typed.write(value);
  const control = element(typed.tall ? "textarea" : "input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false" });
  const example = schema.default ?? shape.units?.match(/"[^"]+"/)?.[0].replaceAll('"', "").replace(/^/, "such as ");
  Object.assign(control, { value: text, placeholder: example ?? "" }, typed.tall && { rows: rowsFor(text) });
  const shown = control.value;
  return editor(field, control, plainWords(`${schema.description ?? ""} ${typed.advice ?? ""}`), () => {
    if (control.value === shown) return value;
    return control.value.trim() === "" ? undefined : typed.read(control.value.trim(), shape);
  });
}

export function flagEditor(field, value) {
  const control = Object.assign(element("input", { type: "checkbox" }), { checked: value ?? true });
  return editor(field, control, plainWords(field.schema.description), () => control.checked);
}

export function choiceEditor(field, value) {
  const control = element("select", {}, ...options(field.shape.values.map((each) => [each, words(each)])));
  control.value = value ?? field.schema.default ?? field.shape.values[0];
  return editor(field, control, plainWords(field.schema.description), () => control.value);
}

// A choice among paths that depend on the rest of the request. `offer` is called whenever that has been read.
export function pathEditor(field, value, pathsIn, help) {
  const control = element("select", {}, ...options([[value ?? "", value ?? ""]]));
  const { node, read } = editor(field, control, help, () => control.value || undefined);
  let offered;

  function offer(request) {
    const [paths, chosen] = [pathsIn(request), control.value];
    const entries = paths.some(([path]) => path === chosen) ? paths : [[chosen, chosen], ...paths];
    if (offered === (offered = JSON.stringify(entries))) return;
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
