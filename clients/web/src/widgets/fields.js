// Form controls.

import { h } from "../lib/dom.js";

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} [hint]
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

/**
 * An optional parameter of a request. Its `kind` is a list of choices, or a type of input.
 * @typedef {{name: string, label: string, kind: string[] | "number" | "text", hint?: string}}
 *   Option
 */

/**
 * Options folded away. Only those that the user fills in are sent, so the defaults stay the
 * daemon's.
 * @param {Option[]} options
 */
export function advancedOptions(options) {
  const controls = options.map(({ kind }) => Array.isArray(kind)
    ? h("select", {}, ["", ...kind].map((value) => h("option", { value }, value || "default")))
    : h("input", { type: kind, step: "any", placeholder: "default" }));
  const element = h("details", {},
    h("summary", {}, "Advanced options"),
    h("div", { class: "fields" },
      options.map(({ label, hint }, i) => field(label, controls[i], hint))));

  /** @returns {Record<string, string | number | boolean>} */
  const values = () => Object.fromEntries(options.flatMap(({ name, kind }, i) => {
    const text = controls[i].value;
    if (text === "") return [];
    return [[name, kind === "number" ? Number(text) : text === "true" || text]];
  }));
  return { element, values };
}
