// The strongest core entries in words: which items of each mode go together.

import { h } from "../lib/dom.js";
import { itemName, percent } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { emptyNotice } from "../widgets/notice.js";
import { card, clipped } from "../widgets/page.js";
import { table } from "../widgets/table.js";
import { meter } from "./bars.js";

const PATTERNS = 5;
const ITEMS_A_SIDE = 3;
/** An item lighter than this part of the heaviest is no example of its component. */
const LIGHTEST = 0.4;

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
 * @param {Interaction} interaction
 */
function describe({ mode, compressed, components }, interaction) {
  const index = interaction.components[mode];
  const items = compressed
    ? components[index].items
    : [{ index, label: interaction.labels[mode], weight: 1 }];
  const opposed = side(items, -1);
  return h("div", { class: "chips" },
    side(items, 1),
    opposed.length > 0 && [h("span", { class: "versus" }, "vs"), opposed]);
}

/**
 * @param {Model} model
 * @param {Call} call The request that gave its components.
 */
export function patternsCard({ modes, interactions }, call) {
  const strongest = interactions.filter(({ share }) => share > 0).slice(0, PATTERNS);
  /** @type {import("../widgets/table.js").Column<Interaction>[]} */
  const columns = [
    {
      title: "Explains",
      cell: ({ share }) => [h("strong", {}, percent(share)), meter(share / strongest[0].share)],
    },
    ...modes.map((mode) => ({
      title: clipped(mode.name),
      cell: (/** @type {Interaction} */ interaction) => describe(mode, interaction),
    })),
    {
      title: "Effect",
      cell: ({ value }) => h("span", { class: "muted" }, value > 0 ? "↑ more" : "↓ less"),
    },
  ];
  return card(
    {
      title: "Strongest patterns",
      hint: "Each row is a group of things that go together, with its heaviest items. " +
        "An item after “vs” has the opposite effect.",
      actions: curlButton("components", () => call),
    },
    strongest.length > 0
      ? h("div", { class: "patterns" }, table(columns, strongest))
      : emptyNotice("The model is all zeros, so it has no patterns."));
}
