// The preview of a table, where the user says what each column is.

import { fill, h } from "../lib/dom.js";
import { checkField } from "../widgets/fields.js";
import { clipped } from "../widgets/page.js";
import { table } from "../widgets/table.js";

const PREVIEW_ROWS = 6;
const BUCKETS = [
  "minute", "hour", "day", "week", "month", "quarter", "year",
  "hour_of_day", "weekday", "month_of_year",
];

/** @param {string} cell */
const isNumber = (cell) =>
  /^[-−+(\p{Sc}\s]*[.,]?\d[\d.,'’\s]*(e[-+]?\d+)?[-)%\p{Sc}]*$/iu.test(cell);
/** @param {string} cell */
const isDate = (cell) =>
  /^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})\b|^\S{10}T\d/.test(cell);
/** @param {string} cell */
const isMissing = (cell) => /^(|na|n\/a|nan|null)$/i.test(cell);

/**
 * By the majority of its cells, so that a bad amount is refused by the daemon and does not turn
 * its column into a mode.
 * @param {string[][]} rows
 * @param {number} column
 */
function kindOf(rows, column) {
  const cells = rows.map((row) => row[column]).filter((cell) => !isMissing(cell));
  if (cells.length === 0) return "empty";
  if (cells.filter(isDate).length > cells.length / 2) return "date";
  return cells.filter(isNumber).length > cells.length / 2 ? "number" : "text";
}

/**
 * Whether the first row is unlike the others: text above numbers or dates, or text that never
 * comes back in columns whose other cells do.
 * @param {string[][]} rows
 */
function looksLikeHeader([first, ...rest]) {
  const typed = [...first.keys()].filter((column) => /date|number/.test(kindOf(rest, column)));
  if (typed.length > 0) return typed.some((column) => kindOf([first], column) === "text");
  return first.every((cell, column) => rest.every((row) => row[column] !== cell));
}

/**
 * @typedef {{title: string, reference: string, menu: HTMLSelectElement}} TableColumn
 *   `reference` names it in a request, and `menu` holds its role.
 */

/**
 * @param {string[] | null} header
 * @param {string[][]} rows
 * @param {number} width
 * @returns {TableColumn[]}
 */
function describeColumns(header, rows, width) {
  const kinds = Array.from({ length: width }, (_, column) => kindOf(rows, column));
  const usable = [...kinds.keys()].filter((i) => kinds[i] !== "empty" && header?.[i] !== "");
  const last = usable.length > 2 ? usable[usable.length - 1] : null;
  return kinds.map((kind, column) => {
    const name = header?.[column];
    const title = name || `column ${column}`;
    const roles = [
      ["mode", "Mode"],
      ...(kind === "date" ? BUCKETS : [])
        .map((bucket) => [bucket, `Mode, by ${bucket.replaceAll("_", " ")}`]),
      ["value", "Value"],
      ["ignore", "Ignore"],
    ];
    const menu = h("select", { "aria-label": `Role of ${title}` },
      roles.map(([value, label]) => h("option", { value }, label)));
    if (!usable.includes(column)) menu.value = "ignore";
    else if (column === last && kind === "number") menu.value = "value";

    const namesakes = header?.filter((other) => other.toLowerCase() === name?.toLowerCase());
    const nameIsSafe = name && namesakes?.length === 1 && !/[,:]|^(\d+|count)$/.test(name);
    return { title, reference: nameIsSafe ? name : String(column), menu };
  });
}

/** @param {TableColumn[]} columns */
function rolesOf(columns) {
  return {
    modes: columns.filter(({ menu }) => menu.value !== "value" && menu.value !== "ignore"),
    value: columns.find(({ menu }) => menu.value === "value"),
  };
}

/** @param {TableColumn[]} columns */
function outcome(columns) {
  const { modes, value } = rolesOf(columns);
  if (modes.length < 2) return "Choose at least two columns as modes.";
  const cell = value ? `the sum of ${value.title}` : "the number of rows";
  return `You get ${modes.map(({ title }) => title).join(" × ")}, with ${cell} in each cell.`;
}

/**
 * @param {string[][]} rows
 * @param {boolean} keyed The first row is certain to hold names.
 */
export function columnChooser(rows, keyed) {
  const hasHeader = h("input", { type: "checkbox", checked: keyed || looksLikeHeader(rows) });
  const preview = h("div", { class: "preview" });
  const summary = h("p", { class: "outcome", role: "status" });
  /** @type {TableColumn[]} */
  let columns = [];

  function draw() {
    const body = hasHeader.checked ? rows.slice(1) : rows;
    columns = describeColumns(hasHeader.checked ? rows[0] : null, body, rows[0].length);
    fill(preview, table(columns.map(({ title, menu }, column) => ({
      title: [clipped(title), menu],
      cell: (/** @type {string[]} */ row) => clipped(row[column]),
    })), body.slice(0, PREVIEW_ROWS)));
    fill(summary, outcome(columns));
  }

  /** @param {Event} event */
  function keepOneValue({ target }) {
    const isValue = columns.some(({ menu }) => menu === target && menu.value === "value");
    for (const { menu } of columns) {
      if (isValue && menu !== target && menu.value === "value") menu.value = "ignore";
    }
    fill(summary, outcome(columns));
  }

  /** The upload parameters that make the daemon read the table as the preview shows it. */
  function parameters() {
    const { modes, value } = rolesOf(columns);
    if (modes.length < 2) throw new Error(outcome(columns));
    const buckets = modes.filter(({ menu }) => BUCKETS.includes(menu.value));
    return {
      modes: modes.map(({ reference }) => reference).join(","),
      value: value?.reference ?? "count",
      header: keyed ? undefined : hasHeader.checked,
      bucket: buckets.map(({ reference, menu }) => `${reference}:${menu.value}`).join(",") ||
        undefined,
    };
  }

  hasHeader.addEventListener("change", draw);
  preview.addEventListener("change", keepOneValue);
  draw();
  const element = h("div", { class: "stack" },
    h("p", { class: "muted" },
      "Modes are what you want patterns among, such as customers, products and days. " +
      "The value is the number to add up; without one, rows are counted."),
    preview,
    !keyed && checkField("The first row holds column names", hasHeader),
    summary);
  return { element, parameters };
}
