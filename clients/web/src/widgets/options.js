// The optional parameters of a request. Only those that the user fills in are sent, so the
// defaults stay the daemon's.

import { h } from "../lib/dom.js";
import { field } from "./fields.js";

/**
 * @typedef {object} Option
 * @property {string} name As the API has it.
 * @property {string} label
 * @property {(string | string[])[] | "number" | "text"} kind A type of input, or the choices. A
 *   choice is a value, or a value and its wording.
 * @property {string} [hint]
 * @property {(text: string) => unknown} [parse] For a value that is not sent as text.
 */

/** @param {Option} option */
function control({ name, kind }) {
  if (typeof kind === "string") {
    return h("input", { name, type: kind, step: "any", placeholder: "default" });
  }
  const worded = kind.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  const choices = worded[0][0] === "" ? worded : [["", "default"], ...worded];
  return h("select", { name }, choices.map(([value, label]) => h("option", { value }, label)));
}

/** @param {Option[]} options */
export function optionFields(options) {
  const controls = options.map(control);
  const fields = options.map(({ label, hint }, i) => field(label, controls[i], hint));

  /** @returns {Record<string, any>} */
  const values = () => Object.fromEntries(options.flatMap(({ name, kind, parse }, i) => {
    const text = controls[i].value;
    if (text === "" || fields[i].hidden) return [];
    const read = parse ?? (kind === "number" ? Number : String);
    return [[name, read(text)]];
  }));

  /**
   * A hidden option is not sent.
   * @param {string} name
   * @param {boolean} applies
   */
  function offer(name, applies) {
    fields[options.findIndex((option) => option.name === name)].hidden = !applies;
  }
  return { fields, values, offer };
}

/**
 * @param {string} title
 * @param {Option[]} options
 */
export function foldedOptions(title, options) {
  const { fields, values } = optionFields(options);
  const element = h("details", {}, h("summary", {}, title), h("div", { class: "fields" }, fields));
  return { element, values };
}
