// The heaviest items of each component of a mode.

import { fill, h, withVariables } from "../lib/dom.js";
import { itemName, percent } from "../lib/format.js";
import { seriesVariable } from "../widgets/chart.js";
import { card } from "../widgets/page.js";
import { barList } from "./bars.js";

const SHOWN_AT_FIRST = 8;
/** An item lighter than this part of the heaviest would show a weight of 0. */
const LIGHTEST = 0.005;

/** @param {number} position */
export const componentName = (position) => `Component ${position + 1}`;

/**
 * @param {Component} component
 * @param {number} position
 * @param {(item: Item) => void} onPick
 */
function componentPanel({ share, items }, position, onPick) {
  const heaviest = Math.abs(items[0]?.weight);
  const swatch = withVariables(h("span", { class: "swatch" }), { color: seriesVariable(position) });
  const decimals = heaviest < 0.1 ? 3 : 2;
  const members = items.filter(({ weight }) => Math.abs(weight) >= LIGHTEST * heaviest);
  return h("div", { class: "component" },
    h("h3", {}, swatch, componentName(position), h("span", { class: "muted" }, percent(share))),
    barList(members.map((item) =>
      ({ item, size: item.weight / heaviest, text: item.weight.toFixed(decimals) })), onPick));
}

/**
 * @param {Mode} mode
 * @param {(item: Item) => void} onPick
 */
export function componentsCard({ compressed, components, strongestFirst }, onPick) {
  if (!compressed) {
    const rows = components.map(({ share, items: [item] }) =>
      ({ item, size: share / components[0].share, text: percent(share) }));
    const hint = "This mode was left uncompressed, so each item is a component of its own.";
    return card({ title: "Strongest items", hint }, barList(rows, onPick));
  }

  const lengths = strongestFirst.slice(0, SHOWN_AT_FIRST)
    .flatMap((i) => components[i].items.map((item) => itemName(item).length));
  const grid =
    withVariables(h("div", { class: "components" }), { letters: Math.max(0, ...lengths) });
  /** @param {number} shown */
  const draw = (shown) => fill(grid,
    strongestFirst.slice(0, shown).map((i) => componentPanel(components[i], i, onPick)));
  draw(SHOWN_AT_FIRST);
  const showAll = h("button", {}, `Show all ${components.length}`);
  showAll.addEventListener("click", () => {
    draw(components.length);
    showAll.remove();
  });
  const signed = components.some(({ items }) => items.some(({ weight }) => weight < 0));
  return card({
    title: "Components",
    hint: "What each explains, and its heaviest items." +
      (signed ? " Blue and orange pull in opposite ways." : ""),
    actions: components.length > SHOWN_AT_FIRST && showAll,
  }, grid);
}
