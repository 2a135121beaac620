// The entries of a list or a map, which can be added, moved up and removed.

import { button, element, words } from "../dom.js";
import { edited, focusOn } from "./fields.js";

// `name` is what one entry is called. `entryFor` makes its editor, from its value and the buttons to stand beside it.
export function entries(name, values, entryFor) {
  const list = [];
  const body = element("div");
  const adder = button(`Add ${words(name)}`, () => {
    focusOn(add().node);
    edited(body);
  });

  function renumber() {
    list.forEach(({ node, up, out }, index) => {
      const title = `${words(name)} ${index + 1}`;
      node.querySelector("legend, label").textContent = title;
      up.hidden = index === 0;
      up.ariaLabel = `Move ${title} up`;
      out.ariaLabel = `Remove ${title}`;
    });
  }

  function redraw(focus) {
    body.replaceChildren(...list.map(({ node }) => node));
    renumber();
    focus.focus();
    edited(body);
  }

  function moveUp(entry) {
    const place = list.indexOf(entry) - 1;
    list.splice(place, 2, entry, list[place]);
    // The first entry has no button to move it up. The one that removes it is no safe place for the focus.
    redraw(place > 0 ? entry.up : (entry.node.querySelector("input, select, textarea") ?? adder));
  }

  function remove(entry) {
    list.splice(list.indexOf(entry), 1);
    redraw(adder);
  }

  function add(value) {
    const up = button("↑", () => moveUp(entry), { title: "Move up" });
    const out = button("×", () => remove(entry), { title: "Remove" });
    const entry = { ...entryFor(value, element("span", { class: "aside" }, up, out)), up, out };
    list.push(entry);
    body.append(entry.node);
    renumber();
    return entry;
  }

  for (const value of values) add(value);
  return { list, nodes: [body, element("div", { class: "bar" }, adder)] };
}
