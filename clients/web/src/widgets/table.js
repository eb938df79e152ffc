// Tables, and lists that the API gives a page at a time.

import { send } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { actionButton } from "./buttons.js";

/**
 * @template Row
 * @typedef {{title: Child, cell: (row: Row) => Child, numeric?: boolean}} Column
 */

/**
 * @template Row
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 */
export function table(columns, rows) {
  const align = columns.map((column) => column.numeric && "numeric");
  return h("div", { class: "scroll" },
    h("table", {},
      h("thead", {}, h("tr", {}, columns.map((column, i) =>
        h("th", { scope: "col", class: align[i] }, column.title)))),
      h("tbody", {}, rows.map((row) => h("tr", {}, columns.map((column, i) =>
        h("td", { class: align[i] }, column.cell(row))))))));
}

/**
 * Draws the first page of a list, with a button that adds the next.
 * @template Row
 * @param {Call} call
 * @param {AbortSignal} signal
 * @param {(rows: Row[]) => Child | Promise<Child>} draw
 */
export async function pagedList(call, signal, draw) {
  const element = h("div", { class: "stack" });
  /** @type {Row[]} */
  const rows = [];

  /** @param {string} [after] */
  async function addPage(after) {
    /** @type {Page<Row>} */
    const { items, next } = await send({ ...call, query: { ...call.query, after } }, signal);
    rows.push(...items);
    fill(element, await draw(rows), next && actionButton("Show more", () => addPage(next)));
  }
  await addPage();
  return element;
}
