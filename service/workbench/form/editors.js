// The editor for any schema, and those that hold other editors: objects, a choice of type, lists, maps and tuples.
// A `field` has its `name`, its `schema`, the `value` to show, and `root`, the schema of the whole request.

import { button, element, isObject, options, words } from "../dom.js";
import { modelsOf, shapeOf } from "../schema.js";
import { entries } from "./entries.js";
import {
  choiceEditor,
  edited,
  flagEditor,
  focusOn,
  group,
  labelled,
  newReading,
  pathEditor,
  plainWords,
  typedEditor,
} from "./fields.js";
import { measures, variables } from "./paths.js";
import { TYPED } from "./typed.js";

// A longer list would make the page slow, and is edited as JSON.
const MOST_ENTRIES = 60;
// The fields that name a number by its path, and are chosen from a list.
const PATHS = {
  vary: { pathsIn: variables, help: "The number to change." },
  measure: { pathsIn: measures, help: "A quantile, a tail or a service level also needs “at”." },
};

const pointerTo = (pointer, key) => `${pointer}/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`;
const singular = (name) => name.replace(/(?<=ss)es$|(?<!s)s$/, "");
const isShort = (list) => Array.isArray(list) && list.length <= MOST_ENTRIES;

// A fold with a button for each field that can be added.
function moreOptions(name, add) {
  const buttons = element("div", { class: "bar" });
  const summary = element("summary", {}, name ? `More ${words(name)} options` : "More options");
  const node = element("details", { class: "options" }, summary, buttons);

  function choose(key) {
    node.open = false;
    add(key);
  }

  function offer(properties) {
    const choice = ([key, schema]) => button(words(key), () => choose(key), { title: plainWords(schema.description) });
    buttons.replaceChildren(...properties.map(choice));
    node.hidden = !properties.length;
  }

  return { node, summary, offer };
}

// The fields of an object that are given or required, and the options to add. One that `isNew` also shows the optional
// fields that have examples. Of the models that a search or a sweep can hold, one is chosen from a list.
export function fieldsOf({ name, schema, value, root, isNew = !Object.keys(value).length }) {
  const { properties, required = [] } = schema;
  const models = modelsOf(schema);
  const known = Object.keys(properties).filter((key) => !("const" in properties[key]) && !models.has(key));
  const shown = new Map();
  const body = element("div");
  const more = moreOptions(name, (key) => focusOn(reveal(key)));
  const offer = () => more.offer(known.filter((key) => !shown.has(key)).map((key) => [key, properties[key]]));

  function remove(key) {
    shown.get(key).node.remove();
    shown.delete(key);
    offer();
    more.summary.focus();
    edited(body);
  }

  function show(key, given) {
    const remover = button("×", () => remove(key), { "aria-label": `Remove ${words(key)}`, title: "Remove" });
    const aside = required.includes(key) ? "" : element("span", { class: "aside" }, remover);
    const own = Object.hasOwn(properties, key) ? properties[key] : {};
    const field = { name: key, schema: own, value: given, root, aside };
    const isTheModel = key === modelKey && (given === undefined || isObject(given));
    shown.set(key, isTheModel ? modelEditor(field, models) : editorFor(field));
    body.append(shown.get(key).node);
  }

  function reveal(key) {
    if (shown.has(key) || !known.includes(key)) return null;
    show(key);
    offer();
    edited(body);
    return shown.get(key).node;
  }

  function read(pointer, reading) {
    const pairs = [...shown].map(([first, editor]) => {
      const key = editor.key?.() ?? first;
      return [key, editor.read(pointerTo(pointer, key), reading)];
    });
    return Object.fromEntries(pairs.filter(([, item]) => item !== undefined));
  }

  // A null holds a place in the form for a field that is not filled in yet. Under the key of a model it holds none.
  const isTag = (key) => Object.hasOwn(properties, key) && "const" in properties[key];
  const given = Object.keys(value).filter((key) => !isTag(key) && !(models.has(key) && value[key] === null));
  const modelKey = given.find((key) => models.has(key)) ?? [...models.keys()][0];
  const expected = known.filter((key) => required.includes(key) || (isNew && properties[key].examples));
  for (const key of new Set([...given, ...(modelKey ? [modelKey] : []), ...expected])) {
    show(key, Object.hasOwn(value, key) ? (value[key] ?? undefined) : undefined);
  }
  offer();
  return { nodes: [body, more.node], read, reveal };
}

// A list of `schemas` under a `label`, and the fields of the one chosen. A change keeps the values that suit both.
function oneOf({ name, value = {}, root }, label, schemas, chosen) {
  const control = element("select", {}, ...options([...schemas.keys()].map((key) => [key, words(key)])));
  const { node, hint, place } = labelled({ name: label }, control, "");
  const body = element("div");
  let fields;

  function show(given, isNew) {
    const schema = schemas.get(control.value);
    fields = fieldsOf({ name, schema, value: given, root, isNew });
    body.replaceChildren(...fields.nodes);
    hint.textContent = plainWords(schema.description);
  }

  control.addEventListener("input", () => {
    const { properties } = schemas.get(control.value);
    const suits = ([key, item]) => Object.hasOwn(properties, key) && fits(item, shapeOf(properties[key]));
    show(Object.fromEntries(Object.entries(fields.read("", newReading())).filter(suits)), true);
  });
  if (chosen) control.value = chosen;
  show(value);
  return {
    nodes: [node, body],
    control,
    place,
    reveal: (key) => fields.reveal(key),
    read: (pointer, reading) => fields.read(pointer, reading),
  };
}

// An object whose `type` says which fields it has, such as a time law.
function taggedEditor(field) {
  const inside = oneOf(field, "type", field.shape.types, field.value?.type);

  function read(pointer, reading) {
    reading.places.set(pointerTo(pointer, "type"), inside.place);
    return { type: inside.control.value, ...inside.read(pointer, reading) };
  }

  return group(field, { ...inside, read });
}

// The model of a search or a sweep. Its kind is the `key` under which it goes into the request.
function modelEditor(field, models) {
  const own = { ...field, name: "model", schema: {}, aside: "" };
  const inside = oneOf(own, "kind", new Map([...models].map(([key, route]) => [key, route.request])), field.name);
  const editor = group(own, inside);
  editor.node.classList.add("model");
  return { ...editor, key: () => inside.control.value };
}

function objectEditor(field) {
  return group(field, fieldsOf({ ...field, schema: field.shape.schema, value: field.value ?? {} }));
}

function listEditor(field) {
  const { shape, root, value: values = [undefined] } = field;
  const name = singular(field.name);
  const { list, nodes } = entries(name, values, (value, aside) =>
    editorFor({ name, schema: shape.each, value, root, aside }),
  );
  const read = (pointer, reading) => list.map((entry, index) => entry.read(pointerTo(pointer, index), reading) ?? null);
  return group(field, { nodes, read });
}

function mapEditor(field) {
  const { shape, root } = field;
  const pairs = field.value ? Object.entries(field.value) : [undefined];
  const { list, nodes } = entries(singular(field.name), pairs, ([key, value] = [], aside) => {
    const label = editorFor({ name: "name", schema: { type: "string" }, value: key, root });
    const content = editorFor({ name: "value", schema: shape.each, value, root });
    return { node: element("fieldset", {}, element("legend"), aside, label.node, content.node), label, content };
  });

  function read(pointer, reading) {
    const found = new Map();
    for (const { label, content } of list) {
      const key = label.read("", newReading()) ?? "";
      if (found.has(key))
        reading.errors.push({ pointer: pointerTo(pointer, key), detail: "This name is given twice." });
      found.set(key, content.read(pointerTo(pointer, key), reading) ?? null);
    }
    return Object.fromEntries(found);
  }

  return group(field, { nodes, read });
}

function tupleEditor(field) {
  const { shape, root, value: values = [] } = field;
  const parts = shape.parts.map((schema, index) =>
    editorFor({ name: schema.title, schema, value: values[index], root }),
  );
  const read = (pointer, reading) => parts.map((part, index) => part.read(pointerTo(pointer, index), reading) ?? null);
  return group(field, { nodes: parts.map(({ node }) => node), read });
}

// For each kind of shape that is not typed: which values its editor can show, and how to make that.
const EDITORS = {
  flag: { fits: (value) => typeof value === "boolean", make: flagEditor },
  choice: { fits: (value, shape) => shape.values.includes(value), make: choiceEditor },
  object: { fits: isObject, make: objectEditor },
  tagged: { fits: (value, shape) => shape.types.has(value?.type), make: taggedEditor },
  list: { fits: isShort, make: listEditor },
  map: { fits: (value) => isObject(value) && isShort(Object.keys(value)), make: mapEditor },
  tuple: { fits: (value, shape) => Array.isArray(value) && value.length === shape.parts.length, make: tupleEditor },
};

const fits = (value, shape) => (EDITORS[shape.kind] ?? TYPED[shape.kind]).fits(value, shape);

// A value that does not suit its schema is shown as JSON, so that nothing is dropped before the service has seen it.
function editorFor(field) {
  const { name, value, root } = field;
  const shape = shapeOf(field.schema);
  if (value !== undefined && !fits(value, shape)) return typedEditor({ ...field, shape: { kind: "json" } });
  if (shape.kind === "text" && Object.hasOwn(PATHS, name)) {
    return pathEditor(field, (request) => PATHS[name].pathsIn(request, root), PATHS[name].help);
  }
  const make = EDITORS[shape.kind]?.make ?? typedEditor;
  return make({ ...field, shape });
}
