// The strongest core entries in words: which items of each mode go together.

import { h } from "../lib/dom.js";
import { itemName, percent } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { emptyNotice } from "../widgets/notice.js";
import { card, clipped } from "../widgets/page.js";
import { sparkline } from "../widgets/sparkline.js";
import { table } from "../widgets/table.js";
import { meter } from "./bars.js";
import { courseMode, strongestCourses } from "./courses.js";

const PATTERNS = 5;
const ITEMS_A_SIDE = 3;
/** An item lighter than this part of the heaviest is no example of its component. */
const LIGHTEST = 0.4;
/** A pattern weaker than this part of the strongest only corrects the others. */
const WEAKEST = 0.02;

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

/** @typedef {{share: number, components: number[], labels?: (string | null)[]}} Pattern */

/**
 * @param {Mode} mode
 * @returns {import("../widgets/table.js").Column<Pattern>}
 */
const itemsColumn = ({ mode, name, compressed, components }) => ({
  title: clipped(name),
  cell(pattern) {
    const index = pattern.components[mode];
    const items = compressed
      ? components[index].items
      : [{ index, label: pattern.labels?.[mode] ?? null, weight: 1 }];
    const opposed = side(items, -1);
    return h("div", { class: "chips" },
      side(items, 1),
      opposed.length > 0 && [h("span", { class: "versus" }, "vs"), opposed]);
  },
});

/**
 * @template {Pattern} Row
 * @param {Row[]} patterns
 * @param {Mode[]} modes
 * @param {import("../widgets/table.js").Column<Row>} last
 */
function patternTable(patterns, modes, last) {
  if (patterns.length === 0) return emptyNotice("The model is all zeros, so it has no patterns.");
  const shares = {
    title: "Explains",
    cell: (/** @type {Pattern} */ { share }) =>
      [h("strong", {}, percent(share)), meter(share / patterns[0].share)],
  };
  const columns = [shares, ...modes.map(itemsColumn), last];
  const notable = patterns.filter(({ share }) => share >= WEAKEST * patterns[0].share);
  return h("div", { class: "patterns" }, table(columns, notable));
}

/** @param {Model} model */
const withEffects = ({ modes, interactions }) =>
  patternTable(interactions.filter(({ share }) => share > 0).slice(0, PATTERNS), modes, {
    title: "Effect",
    cell: ({ value }) => h("span", { class: "muted" }, value > 0 ? "↑ more" : "↓ less"),
  });

/**
 * @param {Model} model
 * @param {Mode} time
 * @param {AbortSignal} signal
 */
async function withCourses({ job, modes }, time, signal) {
  const { patterns, rows } = await strongestCourses(job, time, PATTERNS, signal);
  /** @param {{course: number[]}} pattern */
  function cell({ course }) {
    const sizes = course.map(Math.abs);
    const peak = itemName(rows[sizes.indexOf(Math.max(...sizes))]);
    return h("div", { class: "course" },
      sparkline(course, `Its course over ${time.name}`),
      h("small", { class: "muted" }, "peak", clipped(peak)));
  }
  const title = clipped(`${time.name}, ${itemName(rows[0])} to ${itemName(rows[rows.length - 1])}`);
  return patternTable(patterns, modes.filter((mode) => mode !== time), { title, cell });
}

/**
 * @param {Model} model
 * @param {Call} call The request that gave its components.
 * @param {AbortSignal} signal
 */
export async function patternsCard(model, call, signal) {
  const time = courseMode(model);
  return card(
    {
      title: "Strongest patterns",
      hint: "Each row is a group of things that go together, with its heaviest items. " +
        "Orange has the opposite effect to blue.",
      actions: curlButton("components", () => call),
    },
    time ? await withCourses(model, time, signal) : withEffects(model));
}
