// The editor for any schema, and those that hold other editors: objects, lists, maps, and a choice of type.

import { button, element, isObject, options, words } from "../dom.js";
import { shapeOf } from "../schema.js";
import { choiceEditor, flagEditor, labelled, pathEditor, plainWords, typedEditor } from "./fields.js";
import { measures, variables } from "./paths.js";
import { TYPED } from "./typed.js";

// A longer list would make the page slow, and is edited as JSON.
const MOST_ENTRIES = 60;
const PATHS = {
  vary: { pathsIn: variables, help: "The number to change." },
  measure: { pathsIn: measures, help: "A quantile, a tail or a service level also needs “at”." },
};

const pointerTo = (pointer, key) => `${pointer}/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`;
const singular = (name) => name.replace(/(?<=ss)es$|(?<!s)s$/, "");
const edited = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));
const focusOn = (node) => node.querySelector("input, select, textarea")?.focus();
const remover = (name, remove) => element("span", { class: "aside" }, button("×", remove, { "aria-label": `Remove ${words(name)}`, title: "Remove" }));

// `inside` has the `nodes` of a group and reads its value.
function group(field, inside) {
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

// The fields that are required or given, and a list from which to add the others. `root` is the request's schema.
export function fieldsOf(schema, value, root) {
  const [shown, body] = [new Map(), element("div")];
  const known = Object.keys(schema.properties).filter((key) => !("const" in schema.properties[key]));
  const adder = element("select", { class: "adder", "aria-label": "Option to add" });
  const bar = element("div", { class: "bar" }, adder, button("Add", () => adder.value && focusOn(reveal(adder.value)), { "aria-label": "Add option" }));

  function offer() {
    const absent = known.filter((key) => !shown.has(key));
    adder.replaceChildren(...options([["", "More options…"], ...absent.map((key) => [key, words(key)])]));
    bar.hidden = !absent.length;
  }

  function remove(key) {
    shown.get(key).node.remove();
    shown.delete(key);
    offer();
    adder.focus();
    edited(body);
  }

  function show(key, given) {
    const aside = schema.required?.includes(key) ? "" : remover(key, () => remove(key));
    shown.set(key, editorFor(key, known.includes(key) ? schema.properties[key] : {}, given, root, aside));
    body.append(shown.get(key).node);
  }

  function reveal(key) {
    if (shown.has(key) || !known.includes(key)) return null;
    show(key);
    offer();
    edited(body);
    return shown.get(key).node;
  }

  const given = Object.keys(value).filter((key) => known.includes(key) || !Object.hasOwn(schema.properties, key));
  for (const key of new Set([...given, ...known.filter((each) => schema.required?.includes(each))])) {
    // A null holds a place in the form for a field that is not filled in yet.
    show(key, Object.hasOwn(value, key) ? (value[key] ?? undefined) : undefined);
  }
  offer();
  const read = (pointer, reading) =>
    Object.fromEntries([...shown].map(([key, editor]) => [key, editor.read(pointerTo(pointer, key), reading)]).filter(([, item]) => item !== undefined));
  return { nodes: [body, bar], read, reveal };
}

// A change of type keeps the fields that both types have.
function typeAndFields({ types }, value, root) {
  const control = element("select", {}, ...options([...types.keys()].map((type) => [type, words(type)])));
  const { node, place } = labelled({ name: "type" }, control, "");
  const body = element("div");
  let fields;

  function show(given) {
    fields = fieldsOf(types.get(control.value), given, root);
    body.replaceChildren(...fields.nodes);
    node.querySelector(".hint").textContent = plainWords(types.get(control.value).description);
  }

  control.addEventListener("input", () => {
    const before = Object.entries(fields.read("", newReading()));
    show(Object.fromEntries(before.filter(([key]) => key in types.get(control.value).properties)));
  });
  if (value.type) control.value = value.type;
  show(value);
  return {
    nodes: [node, body],
    reveal: (key) => fields.reveal(key),
    read(pointer, reading) {
      reading.places.set(pointerTo(pointer, "type"), place);
      return { type: control.value, ...fields.read(pointer, reading) };
    },
  };
}

// Entries that can be added, moved up and removed. `entryFor` makes the editor of one, from its value and its buttons.
function entries(name, values, entryFor) {
  const [list, body] = [[], element("div")];
  const adder = button(`Add ${words(name)}`, () => {
    focusOn(add().node);
    edited(body);
  });

  function renumber() {
    list.forEach(({ node, up, out }, index) => {
      const title = `${words(name)} ${index + 1}`;
      node.querySelector("legend, label").textContent = title;
      Object.assign(up, { hidden: !index, ariaLabel: `Move ${title} up` });
      out.ariaLabel = `Remove ${title}`;
    });
  }

  // With no `place`, the entry is taken out.
  function move(entry, place) {
    list.splice(list.indexOf(entry), 1);
    if (place !== undefined) list.splice(place, 0, entry);
    body.replaceChildren(...list.map(({ node }) => node));
    renumber();
    (place === undefined ? adder : place ? entry.up : entry.out).focus();
    edited(body);
  }

  function add(value) {
    const up = button("↑", () => move(entry, list.indexOf(entry) - 1), { title: "Move up" });
    const out = button("×", () => move(entry), { title: "Remove" });
    const entry = { ...entryFor(value, element("span", { class: "aside" }, up, out)), up, out };
    list.push(entry);
    body.append(entry.node);
    renumber();
    return entry;
  }

  values.forEach((value) => add(value));
  return { list, nodes: [body, element("div", { class: "bar" }, adder)] };
}

function listOf({ name, shape }, values, root) {
  const { list, nodes } = entries(singular(name), values, (value, aside) => editorFor("entry", shape.each, value, root, aside));
  return { nodes, read: (pointer, reading) => list.map((entry, index) => entry.read(pointerTo(pointer, index), reading) ?? null) };
}

function mapOf({ name, shape }, pairs, root) {
  const { list, nodes } = entries(singular(name), pairs, ([key, value] = [], aside) => {
    const [label, content] = [editorFor("name", { type: "string" }, key, root), editorFor("value", shape.each, value, root)];
    return { node: element("fieldset", {}, element("legend"), aside, label.node, content.node), label, content };
  });

  function read(pointer, reading) {
    const found = new Map();
    for (const { label, content } of list) {
      const key = label.read("", newReading()) ?? "";
      if (found.has(key)) reading.errors.push({ pointer: pointerTo(pointer, key), detail: "This name is given twice." });
      found.set(key, content.read(pointerTo(pointer, key), reading) ?? null);
    }
    return Object.fromEntries(found);
  }

  return { nodes, read };
}

function tupleOf({ shape }, values, root) {
  const parts = shape.parts.map((part, index) => editorFor(part.title ?? `part ${index + 1}`, part, values[index], root));
  return {
    nodes: parts.map(({ node }) => node),
    read: (pointer, reading) => parts.map((part, index) => part.read(pointerTo(pointer, index), reading) ?? null),
  };
}

const isShort = (list) => Array.isArray(list) && list.length <= MOST_ENTRIES;

// For each kind of shape that is not typed: which values its editor can show, and how to make that.
const EDITORS = {
  flag: { fits: (value) => typeof value === "boolean", make: flagEditor },
  choice: { fits: (value, shape) => shape.values.includes(value), make: choiceEditor },
  object: { fits: isObject, make: (field, value = {}, root) => group(field, fieldsOf(field.shape.schema, value, root)) },
  tagged: {
    fits: (value, shape) => shape.types.has(value?.type),
    make: (field, value = {}, root) => group(field, typeAndFields(field.shape, value, root)),
  },
  list: { fits: isShort, make: (field, values = [undefined], root) => group(field, listOf(field, values, root)) },
  map: {
    fits: (value) => isObject(value) && isShort(Object.keys(value)),
    make: (field, value, root) => group(field, mapOf(field, value ? Object.entries(value) : [undefined], root)),
  },
  tuple: {
    fits: (value, shape) => Array.isArray(value) && value.length === shape.parts.length,
    make: (field, values = [], root) => group(field, tupleOf(field, values, root)),
  },
};

// A value that does not suit its schema is shown as JSON, so that nothing is dropped before the service has seen it.
function editorFor(name, schema, value, root, aside = "") {
  const shape = shapeOf(schema);
  const field = { name, schema, shape, aside };
  const { fits, make = typedEditor } = EDITORS[shape.kind] ?? TYPED[shape.kind];
  if (value !== undefined && !fits(value, shape)) return typedEditor({ ...field, shape: { kind: "json" } }, value);
  if (shape.kind !== "text" || !Object.hasOwn(PATHS, name)) return make(field, value, root);
  return pathEditor(field, value, (request) => PATHS[name].pathsIn(request, root), PATHS[name].help);
}

// What one pass over the editors collects: where each pointer's errors go, what cannot be read, and who wants the result.
export const newReading = () => ({ places: new Map(), errors: [], followers: [] });
