// Ranked items, each with a bar.

import { h, withVariables } from "../lib/dom.js";
import { itemName } from "../lib/format.js";

/** @param {number} size From -1 to 1; its sign picks the colour. */
export const meter = (size) =>
  withVariables(h("span", { class: `meter ${size < 0 ? "negative" : "positive"}` }),
    { size: Math.abs(size) || 0 });

/**
 * @param {{item: Item, size: number, text: string}[]} rows
 * @param {(item: Item) => void} onPick
 */
export const barList = (rows, onPick) =>
  h("ol", { class: "bars" }, rows.map(({ item, size, text }) =>
    h("li", {},
      h("button", { class: "item clip", title: itemName(item), click: () => onPick(item) },
        itemName(item)),
      meter(size),
      h("span", { class: "numeric muted" }, text))));
