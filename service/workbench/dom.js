// Elements are built from nodes and never from markup, so names in a model stay text.

const SVG_TAGS = new Set(["svg", "path", "text", "circle"]);

export const byId = (id) => document.getElementById(id);

// An attribute whose name starts with "on" is a listener.
export function element(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const button = (label, onclick, attributes = {}) =>
  element("button", { type: "button", onclick, ...attributes }, label);

// `entries` are pairs of a value and its label.
export const options = (entries) => entries.map(([value, label]) => element("option", { value }, label));

export const words = (name) => name.replaceAll("_", " ");

export const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
