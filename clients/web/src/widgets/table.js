// Tables, and lists that the API gives a page at a time.

import { send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { actionButton } from "./buttons.js";
import { errorNotice, slot } from "./notice.js";

const REREAD_MILLISECONDS = 1500;

/**
 * @template Row
 * @typedef {{title: Child, cell: (row: Row) => Child, numeric?: boolean}} Column
 */

/**
 * On a phone a table that `stacks` makes a block of each row, with its column's name above each
 * cell. One that `scrolls` keeps its grid.
 * @template Row
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 * @param {"stacks" | "scrolls"} [onPhone]
 */
export function table(columns, rows, onPhone = "stacks") {
  const align = columns.map((column) => column.numeric && "numeric");
  const heads = columns.map((column, i) =>
    h("th", { scope: "col", class: align[i] }, column.title));
  const names = heads.map((head) => onPhone === "stacks" && (head.textContent ?? ""));
  return h("div", { class: `scroll ${onPhone}` },
    h("table", {},
      h("thead", {}, h("tr", {}, heads)),
      h("tbody", {}, rows.map((row) => h("tr", {}, columns.map((column, i) =>
        h("td", { class: align[i], "data-column": names[i] }, column.cell(row))))))));
}

/** @param {string[]} ids */
const damageNotice = (ids) => ids.length > 0 &&
  errorNotice(`Damaged in the database, and left out of this list: ${ids.join(", ")}.`);

/**
 * Draws the first page of a list, with a button that adds the next.
 * @template {{id: string, state?: string}} Row
 * @param {Call} call
 * @param {AbortSignal} pageSignal
 * @param {(rows: Row[], signal: AbortSignal) => Child | Promise<Child>} draw
 * @param {(row: Row) => boolean} [mayChange] The list is read again while it has such a row.
 */
export async function pagedList(call, pageSignal, draw, mayChange) {
  const { element, show } = slot(pageSignal);

  /**
   * @param {number} pages
   * @param {AbortSignal} signal
   */
  async function read(pages, signal) {
    /** @type {Page<Row>} */
    const list = await send(call, signal);
    for (let page = 1; page < pages && list.next; page++) {
      const { items, next, damaged = [] } = await send(
        { ...call, query: { ...call.query, after: list.next } }, signal);
      list.items.push(...items);
      list.damaged = [...list.damaged ?? [], ...damaged];
      list.next = next;
    }
    return list;
  }

  /**
   * @param {Page<Row>} list
   * @param {number} pages
   * @returns {Promise<void>}
   */
  const present = (list, pages) => show(async (signal) => {
    if (mayChange && list.items.some(mayChange)) watch(list, pages, signal);
    const more = async () => present(await read(pages + 1, signal), pages + 1);
    return [
      damageNotice(list.damaged ?? []),
      await draw(list.items, signal),
      list.next && actionButton("Show more", more),
    ];
  });

  /**
   * Redraws only on a change of state, so that the keyboard's focus stays put meanwhile.
   * @param {Page<Row>} list
   * @param {number} pages
   * @param {AbortSignal} signal
   */
  async function watch(list, pages, signal) {
    const states = (/** @type {Page<Row>} */ { items }) => items.map((row) => row.state).join();
    while (!signal.aborted) {
      await new Promise((resolve) => setTimeout(resolve, REREAD_MILLISECONDS));
      const latest = await read(pages, signal).catch(() => list);
      if (states(latest) !== states(list)) await present(latest, pages);
    }
  }

  await present(await read(1, pageSignal), 1);
  return element;
}
