// The largest core entries, each as the heaviest items of its components.

import { h } from "../lib/dom.js";
import { itemName, number, percent } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { emptyNotice } from "../widgets/notice.js";
import { card, clipped } from "../widgets/page.js";
import { table } from "../widgets/table.js";

const SHOWN = 5;
const ITEMS_A_SIDE = 3;
/** An item lighter than this part of the heaviest is no example of its component. */
const LIGHTEST = 0.4;

/** @typedef {import("../widgets/table.js").Column<Interaction>} Column */

/**
 * @param {Member[]} items
 * @param {number} sign
 */
function side(items, sign) {
  const threshold = LIGHTEST * Math.abs(items[0]?.weight);
  return items.filter(({ weight }) => sign * weight >= threshold).slice(0, ITEMS_A_SIDE)
    .map((item) =>
      h("span", { class: `chip ${sign > 0 ? "positive" : "negative"}` }, clipped(itemName(item))));
}

/**
 * @param {Mode} mode
 * @returns {Column}
 */
const itemsColumn = ({ mode, name, compressed, components }) => ({
  title: clipped(name),
  cell(entry) {
    const index = entry.components[mode];
    const items = compressed
      ? components[index].items
      : [{ index, label: entry.labels[mode], weight: 1 }];
    const alike = side(items, 1);
    const opposed = side(items, -1);
    const hasBoth = alike.length > 0 && opposed.length > 0;
    return h("div", { class: "chips" },
      alike, hasBoth && h("span", { class: "versus" }, "vs"), opposed);
  },
});

/**
 * @param {Model} model
 * @param {Call} call The request that gave its components.
 */
export function interactionsCard({ job, modes, interactions }, call) {
  const entries = interactions.filter(({ value }) => value !== 0).slice(0, SHOWN);
  /** @type {Column[]} */
  const columns = [
    { title: "Explains", cell: ({ share }) => h("strong", {}, percent(share)) },
    { title: "Value", cell: ({ value }) => number(value) },
    ...modes.map(itemsColumn),
  ];
  const signs = job.model.nonnegative ? "" : " Orange has the opposite effect to blue.";
  return card(
    {
      title: "Largest core entries",
      hint: `Each joins one component of every mode, shown by its heaviest items.${signs}`,
      actions: curlButton("components", () => call),
    },
    entries.length > 0 ? table(columns, entries) : emptyNotice("The model is all zeros."));
}
