// Single cells that are far from what the model expects.

import { h } from "../lib/dom.js";
import { itemName, modeNames, number } from "../lib/format.js";
import { emptyNotice } from "../widgets/notice.js";
import { card, clipped } from "../widgets/page.js";
import { table } from "../widgets/table.js";
import { answerSlot, moreButton } from "./parts.js";

const SHOWN_AT_FIRST = 8;

/** @param {number} threshold */
export const scoreNote = (threshold) => h("p", { class: "muted" },
  `Scores under ${threshold} are left out. Chance alone gives a score of 3 in about one data set ` +
  "in a thousand, and each point more is ten times rarer.");

/** @typedef {import("../widgets/table.js").Column<UnusualCell>} Column */

/**
 * One for each mode, and then the two values.
 * @param {Tensor} tensor
 * @returns {Column[]}
 */
export function cellColumns(tensor) {
  /** @type {Column[]} */
  const places = modeNames(tensor).map((name, mode) => ({
    title: clipped(name),
    cell: ({ indices, labels }) => clipped(itemName({ index: indices[mode], label: labels[mode] })),
  }));
  return [
    ...places,
    { title: "Actual", numeric: true, cell: ({ actual }) => number(actual) },
    { title: "Expected", numeric: true, cell: ({ expected }) => number(expected) },
  ];
}

/** @type {Column} */
const SCORE = { title: "Score", numeric: true, cell: ({ score }) => number(score) };

/**
 * @param {Study} study
 * @param {AbortSignal} signal
 */
export function unusualCellsCard({ job, tensor }, signal) {
  const answer = answerSlot(job, "anomalies", "unusual cells", signal);

  /**
   * @param {{threshold: number, items: UnusualCell[]}} reply
   * @param {number} top
   */
  function draw({ threshold, items }, top) {
    const unusual = items.filter(({ score }) => score >= threshold);
    if (unusual.length === 0) return emptyNotice("No single cell is unusual.");
    return [
      table([...cellColumns(tensor), SCORE], unusual.slice(0, top)),
      unusual.length > top && moreButton("More cells", top, show),
      scoreNote(threshold),
    ];
  }

  /** @param {number} top */
  function show(top) {
    answer.load({ query: { top: top + 1 } }, (reply) => draw(reply, top));
  }
  show(SHOWN_AT_FIRST);

  return card({
    title: "Unusual cells",
    hint: "Single combinations that are far from what the model expects.",
    actions: answer.curl,
  }, answer.element);
}
