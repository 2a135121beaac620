// The form of one request: read it, and put errors at their fields.

import { modelIn } from "../schema.js";
import { fieldsOf } from "./editors.js";
import { newReading } from "./fields.js";
import { exampleOfVaried } from "./paths.js";

const VARIED = "is varied: leave it empty";

export class Form {
  constructor(container, schema, request) {
    this.container = container;
    this.schema = schema;
    this.fields = fieldsOf({ schema, value: request, root: schema });
    container.replaceChildren(...this.fields.nodes);
    this.read();
  }

  // The request, without what cannot be read, and the errors of that.
  read() {
    const reading = newReading();
    const request = this.fields.read("", reading);
    this.places = reading.places.set("", { reveal: this.fields.reveal });
    for (const follow of reading.followers) follow(request);
    this.markVaried(request);
    this.suggestValues(request);
    return { request, errors: reading.errors };
  }

  // The field that a search or a sweep varies says so while it is empty.
  markVaried(request) {
    const found = typeof request.vary === "string" && modelIn(request, this.schema);
    const varied = found && this.places.get(`/${found.key}/${request.vary.replaceAll(".", "/")}`);
    for (const place of this.places.values()) {
      if (place.control?.matches("input"))
        place.control.placeholder = place === varied ? VARIED : (place.placeholder ?? "");
    }
  }

  // The example for the values of a sweep suits what it varies.
  suggestValues(request) {
    const control = this.places.get("/values")?.control;
    if (!control || !("vary" in this.schema.properties)) return;
    const example = exampleOfVaried(request, this.schema);
    control.placeholder = example && `such as ${example}`;
  }

  // The place of a pointer, or of the nearest group that holds it. An option that an error asks for is added.
  placeOf(pointer) {
    if (this.places.has(pointer)) return this.places.get(pointer);
    const cut = pointer.lastIndexOf("/");
    const holder = pointer.slice(0, Math.max(cut, 0));
    if (this.places.get(holder)?.reveal?.(pointer.slice(cut + 1))) this.read();
    return this.places.get(pointer) ?? this.placeOf(holder);
  }

  // Whether every error found a place.
  show(errors) {
    for (const message of this.container.querySelectorAll(".error")) message.textContent = "";
    for (const control of this.container.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
    const placed = errors
      .map(({ pointer, detail }) => ({ ...this.placeOf(pointer), detail }))
      .filter(({ message }) => message);
    for (const { message, control, detail } of placed) {
      message.textContent = detail;
      control?.setAttribute("aria-invalid", "true");
    }
    placed[0]?.control?.focus();
    placed[0]?.message.scrollIntoView({ block: "center" });
    return errors.length > 0 && placed.length === errors.length;
  }
}
