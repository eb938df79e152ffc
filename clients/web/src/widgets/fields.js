// Form controls.

import { h } from "../lib/dom.js";

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {Child} [hint]
 */
export const field = (label, control, hint) =>
  h("label", { class: "field" },
    h("span", { class: "clip" }, label),
    control,
    hint && h("small", { class: "muted" }, hint));

/**
 * @param {string} label
 * @param {HTMLInputElement} box A checkbox or a radio button.
 */
export const checkField = (label, box) => h("label", { class: "check" }, box, label);

/**
 * A labelled menu that reports the position of the choice.
 * @param {string} label
 * @param {string[]} choices
 * @param {number} chosen
 * @param {(position: number) => void} onChange
 */
export function picker(label, choices, chosen, onChange) {
  const select = h("select", { "aria-label": label },
    choices.map((choice, i) => h("option", { selected: i === chosen }, choice)));
  select.addEventListener("change", () => onChange(select.selectedIndex));
  return h("label", { class: "picker" }, h("span", { class: "clip" }, label), select);
}

/**
 * Radio buttons that look like tabs, so the arrow keys move between them.
 * @param {string} label Unique in the page.
 * @param {string[]} choices
 * @param {number} chosen
 * @param {(position: number) => void} onChange
 */
export function segments(label, choices, chosen, onChange) {
  return h("div", { class: "segments", role: "radiogroup", "aria-label": label },
    choices.map((choice, i) => h("label", {},
      h("input", { type: "radio", name: label, checked: i === chosen, change: () => onChange(i) }),
      h("span", { class: "clip" }, choice))));
}
