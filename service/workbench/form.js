// A form with one input for each number, list or matrix of a request.

import { element, words } from "./dom.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const STARTS_AS_NUMBER = /^[+-]?\.?\d/;
// A name may look like a quantity, as "10G" does.
const NAME = /\/(name|route)(\/\d+)?$/;
const DEFAULTS = new Map([["capacity", "unlimited"], ["buffer_bytes", "unlimited"], ["servers", "1"]]);
const isQuantity = (value) => typeof value === "number" || (typeof value === "string" && STARTS_AS_NUMBER.test(value));
const isNumbers = (value) => Array.isArray(value) && value.every(isQuantity);
const isObject = (value) => value !== null && typeof value === "object";

// A number with a unit stays text, for the service to read.
function number(text) {
  const plain = NUMBER.test(text);
  if (plain && Number.isFinite(Number(text))) return Number(text);
  if (!plain && STARTS_AS_NUMBER.test(text) && !text.includes(",")) return text;
  throw new Error(`“${text}” is not a number.${text.includes(",") ? " Use a decimal point, and a space between numbers." : ""}`);
}

// A comma separates numbers only with a space after it, because 0,5 could be a decimal comma.
// A space does so only before a number, because "20 s" and "300 / 30 min" are one each.
const numbers = (text) => text.split(/,\s+|(?<!\s|\/|per)\s+(?=[+-]?\.?\d)/).filter(Boolean).map(number);

function editor(value, pointer) {
  if (typeof value === "boolean") return { text: value, read: (input) => input.checked, type: "checkbox" };
  if (typeof value === "string" && (NAME.test(pointer) || !isQuantity(value))) return { text: value, read: (input) => input.value };
  if (NAME.test(pointer) && isObject(value)) return null;
  if (isNumbers(value)) return { text: value.join(", "), read: (input) => numbers(input.value.trim()) };
  if (Array.isArray(value) && value.every(isNumbers)) {
    const read = (input) => input.value.trim().split(/\s*\n\s*/).map(numbers);
    return { text: value.map((row) => row.join("  ")).join("\n"), read, rows: Math.min(value.length + 1, 7) };
  }
  return isObject(value) ? null : { text: value ?? "", read: (input) => number(input.value.trim()) };
}

// Fields that people often want, offered even when the example leaves them out.
function withOptions(value, pointer) {
  if (pointer.endsWith("/report")) return { ...value, quantiles: value.quantiles ?? [], times: value.times ?? [] };
  if (value.flows?.[0]?.arrival) return { ...value, buffer_bytes: value.buffer_bytes ?? null, report: value.report ?? {} };
  if (!value.arrival || /classes|flows/.test(pointer)) return value;
  const servers = value.service_slots || !value.service || isCount(value.service) ? {} : { servers: value.servers ?? null };
  const { report, ...model } = value;
  return { ...model, ...servers, capacity: value.capacity ?? null, report: report ?? {} };
}

const isCount = (law) => ["fixed", "counts", "binomial", "poisson", "mixed_poisson", "modulated", "dbmap"].includes(law.type);

export class Form {
  constructor(container, request) {
    this.places = new Map();
    this.container = container;
    container.replaceChildren();
    this.collect = this.addGroup(container, request, "");
  }

  addGroup(parent, value, pointer) {
    const entries = Object.entries(Array.isArray(value) ? value : withOptions(value, pointer));
    const readers = entries.map(([key, item]) => {
      if (key === "type") return [key, () => item];
      const place = `${pointer}/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`;
      return [key, this.add(parent, key, item, place)];
    });
    return () => {
      const read = readers.map(([key, reader]) => [key, reader()]).filter(([, item]) => item !== undefined);
      if (Array.isArray(value)) return read.map(([, item]) => item);
      return read.length || !pointer.endsWith("/report") ? Object.fromEntries(read) : undefined;
    };
  }

  add(parent, name, value, pointer) {
    const id = `field-${this.places.size}`;
    const message = element("p", { class: "error", id: `${id}-error` });
    const kind = editor(value, pointer);
    if (!kind) {
      const group = element("fieldset", {}, element("legend", {}, words(name) + (value.type ? `: ${words(String(value.type))}` : "")), message);
      parent.append(group);
      this.places.set(pointer, { message });
      return this.addGroup(group, value, pointer);
    }
    const input = element(kind.rows ? "textarea" : "input", { id, "data-pointer": pointer, "aria-describedby": message.id, autocomplete: "off", spellcheck: "false" });
    if (kind.type) Object.assign(input, { type: kind.type, checked: kind.text });
    else Object.assign(input, { value: kind.text }, kind.rows && { rows: kind.rows });
    if (DEFAULTS.has(name)) input.placeholder = DEFAULTS.get(name);
    parent.append(element("div", { class: "field" }, element("label", { for: id }, words(name)), input, message));
    this.places.set(pointer, { message, input });
    return () => {
      try {
        return input.value.trim() === "" && !kind.type ? undefined : kind.read(input);
      } catch (error) {
        this.unreadable.push({ pointer, detail: error.message });
        return undefined;
      }
    };
  }

  // The request, or null if an input cannot be read; its error is then shown.
  read() {
    this.unreadable = [];
    const request = this.collect();
    this.show(this.unreadable);
    return this.unreadable.length ? null : request;
  }

  // Put each error beside its field, or beside the nearest group that holds it.
  show(errors) {
    for (const { message, input } of this.places.values()) {
      message.textContent = "";
      input?.removeAttribute("aria-invalid");
    }
    const shown = errors.filter(({ pointer, detail }) => {
      while (pointer && !this.places.has(pointer)) pointer = pointer.slice(0, pointer.lastIndexOf("/"));
      const place = this.places.get(pointer);
      if (place) place.message.textContent = detail;
      place?.input?.setAttribute("aria-invalid", "true");
      return place;
    });
    this.container.querySelector("[aria-invalid]")?.focus();
    return errors.length > 0 && shown.length === errors.length;
  }
}
