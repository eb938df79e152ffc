// The preview of a table, where the user says what each column is.

import { fill, h } from "../lib/dom.js";
import { field } from "../widgets/fields.js";
import { clipped } from "../widgets/page.js";
import { table } from "../widgets/table.js";
import {
  columnParameters, hasEnoughModes, isDoubtfulValue, isMode, isWide, outcome, rolesFor,
  suggestedChoices, valueOf,
} from "./roles.js";

/** @typedef {import("./roles.js").Choice} Choice */

const SHOWN_ROWS = 5;

/**
 * The head of one column. `show` makes its controls follow the choice.
 * @param {PreviewColumn} column
 * @param {Choice} choice
 * @param {(role: string) => void} onRole
 */
function columnHead(column, choice, onRole) {
  const menu = h("select", { "aria-label": `Role of ${choice.title}` },
    rolesFor(column).map(([value, label]) => h("option", { value }, label)));
  const width = h("input", {
    type: "number",
    min: 0,
    step: "any",
    value: choice.width,
    "aria-label": `Width of the bins of ${choice.title}`,
  });
  menu.addEventListener("input", () => onRole(menu.value));
  width.addEventListener("input", () => {
    choice.width = width.value;
  });
  function show() {
    menu.value = choice.role;
    width.hidden = choice.role !== "bins";
  }
  return { element: [clipped(choice.title), menu, width], menu, show };
}

/**
 * A table has one value column, or many under `wide`, but never both.
 * @param {Choice[]} choices
 * @param {Choice} chosen
 * @param {string} role
 */
function assign(choices, chosen, role) {
  for (const other of choices) {
    const holdsValues = other.role === "value" || other.role === "wide";
    if (holdsValues && role === "value") other.role = "unused";
    if (holdsValues && role === "wide") other.role = "wide";
  }
  chosen.role = role;
}

/**
 * The menu of the pairs of modes that might name the same things, such as senders and receivers.
 * @param {Choice[]} choices
 * @param {PreviewColumn[]} columns
 */
function sharedLabels(choices, columns) {
  const menu = h("select", { name: "same" });
  const element = field("Columns with the same items", menu, "Such as sender and receiver");
  function show() {
    const chosen = menu.value;
    const plain = choices.filter(({ role }, i) => role === "mode" && columns[i].kind !== "dates");
    const pairs = plain.flatMap((one, i) => plain.slice(i + 1).map((other) => {
      const value = `${one.reference},${other.reference}`;
      return h("option", { value, selected: value === chosen }, `${one.title} and ${other.title}`);
    }));
    fill(menu, h("option", { value: "" }, "none"), pairs);
    element.hidden = pairs.length === 0;
  }
  return { element, show, value: () => menu.value || undefined };
}

/**
 * Asks whether a column that the daemon would take as the value is meant as one.
 * @param {string} title
 * @param {HTMLSelectElement} menu The column's.
 */
function valueQuestion(title, menu) {
  function accept() {
    menu.value = "value";
    menu.dispatchEvent(new Event("input", { bubbles: true }));
  }
  return h("div", { class: "notice asks" },
    h("p", {}, "Rows are counted. Is ", h("strong", {}, title), " what you want to study instead?"),
    h("button", { type: "button", click: accept }, "Use it as the value"));
}

/**
 * @param {Choice[]} choices
 * @param {PreviewColumn[]} columns
 */
const measurementCautions = (choices, columns) => choices
  .filter(({ role }, i) => role === "mode" && columns[i].kind === "numbers" && columns[i].name)
  .map(({ title }) => `The column "${title}" holds numbers, and each different number becomes an ` +
    "item. If it is a measurement, make it the value, put it in bins or ignore it");

/** @param {Preview} guess The daemon's reading without any choice of columns. */
export function columnChooser(guess) {
  const { columns, rows } = guess;
  const choices = suggestedChoices(guess);
  const heads = choices.map((choice, i) => columnHead(columns[i], choice, (role) => {
    assign(choices, choice, role);
    show();
  }));
  const same = sharedLabels(choices, columns);
  const wideInput = h("input", { name: "wide", value: guess.settings.wide ?? "measure" });
  const wideField = field("Name of the further mode", wideInput, "Its items are the headings");
  const wideName = () => wideInput.value.trim() || wideInput.defaultValue;
  const doubtful = columns.findIndex(isDoubtfulValue);
  const question = doubtful >= 0 && valueQuestion(choices[doubtful].title, heads[doubtful].menu);
  const countsRows = () => !valueOf(choices) && !isWide(choices);

  function show() {
    for (const head of heads) head.show();
    same.show();
    wideField.hidden = !isWide(choices);
    if (question) question.hidden = !countsRows() || choices[doubtful].role !== "unused";
  }
  show();

  const grid = table(heads.map((head, i) => ({
    title: head.element,
    cell: (/** @type {string[]} */ row) => clipped(row[i]),
  })), rows.slice(0, SHOWN_ROWS), "scrolls");

  return {
    element: h("div", { class: "stack" },
      h("p", { class: "muted" },
        "Modes are what you want to compare, such as customers, products and days. " +
        "The value is the number to study; without one, rows are counted."),
      h("div", { class: "preview" }, grid),
      question),
    fields: [same.element, wideField],
    countsRows,
    isComplete: () => hasEnoughModes(choices),
    hasDates: () => choices.some(({ role }, i) => isMode(role) && columns[i].kind === "dates"),
    cautions: () => measurementCautions(choices, columns),
    parameters: () => ({ ...columnParameters(choices, wideName()), same: same.value() }),
    outcome: (/** @type {string | undefined} */ duplicates) =>
      outcome(choices, wideName(), duplicates),

    /**
     * Under `wide` the daemon decides which of the other columns hold values.
     * @param {Preview} preview
     */
    follow(preview) {
      if (preview.problem || !isWide(choices)) return;
      choices.forEach((choice, i) => {
        if (!isMode(choice.role)) choice.role = preview.columns[i].role;
      });
      show();
    },
  };
}
