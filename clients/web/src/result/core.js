// Slices of the core as a heat map.

import { jobPath, send } from "../lib/api.js";
import { fill, h, withVariables } from "../lib/dom.js";
import { count, itemName, number, product, shorten } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { picker } from "../widgets/fields.js";
import { emptyNotice, slot } from "../widgets/notice.js";
import { card } from "../widgets/page.js";

export const LARGEST_CORE = 500_000;
const LARGEST_SIDE = 24;
const LARGEST_SIDE_WITH_NUMBERS = 7;

/** @param {Job} job */
export const coreCall = (job) => ({ path: `${jobPath(job.id)}/core` });

/**
 * The leading components of a mode, or the strongest indices of an uncompressed one.
 * @param {Mode} mode
 */
const positions = ({ compressed, components }) => components.map(({ items }, position) => compressed
  ? { index: position, name: String(position + 1) }
  : { index: items[0].index, name: shorten(itemName(items[0]), 12) });

/**
 * @param {Mode[]} modes
 * @param {(row: number, column: number) => number} valueAt
 */
function heatMap([down, across], valueAt) {
  const rows = positions(down).slice(0, LARGEST_SIDE);
  const columns = positions(across).slice(0, LARGEST_SIDE);
  const values = rows.map((row) => columns.map((column) => valueAt(row.index, column.index)));
  const largest = Math.max(...values.flat().map(Math.abs));
  const roomy = columns.length <= LARGEST_SIDE_WITH_NUMBERS;

  /** @param {number} value */
  function cell(value) {
    const size = Math.abs(value) / largest || 0;
    const text = number(size < 1e-9 ? 0 : value);
    const look = [value < 0 ? "negative" : "positive", size > 0.7 ? "strong" : ""].join(" ");
    const content = h("span", { class: !roomy && "unseen" }, text);
    return withVariables(h("td", { class: look, title: text }, content), { size });
  }
  const partial = rows.length < down.rank || columns.length < across.rank;
  return [
    h("table", { class: `heat-map ${roomy ? "roomy" : ""}` },
      h("tr", {}, h("td"), columns.map(({ name }) => h("th", { scope: "col" }, name))),
      rows.map(({ name }, i) => h("tr", {}, h("th", { scope: "row" }, name), values[i].map(cell)))),
    h("p", { class: "muted" },
      "Rows: ", h("bdi", {}, shorten(down.name, 40)), ". Columns: ",
      h("bdi", {}, shorten(across.name, 40)),
      `. Blue is positive and orange negative, up to ${number(largest)}.`,
      partial && " Only the strongest components are shown."),
  ];
}

/**
 * @param {Mode[]} modes
 * @param {any} core Nested lists.
 */
function sliceViewer(modes, core) {
  const fixed = modes.slice(2).map((mode) => positions(mode)[0]?.index ?? 0);
  const map = h("div", { class: "stack" });
  const draw = () => fill(map, heatMap(modes, (row, column) =>
    fixed.reduce((part, index) => part[index], core[row][column])));
  draw();
  const pickers = modes.slice(2).map((mode, i) => {
    const choices = positions(mode);
    const names = choices.map(({ name }) => (mode.compressed ? `Component ${name}` : name));
    return picker(mode.name, names, 0, (choice) => {
      fixed[i] = choices[choice].index;
      draw();
    });
  });
  return [pickers.length > 0 && h("div", { class: "actions" }, pickers), map];
}

/**
 * @param {Model} model
 * @param {AbortSignal} pageSignal
 */
export function coreCard({ job, modes }, pageSignal) {
  const call = coreCall(job);
  const size = product(job.ranks);
  const panel = slot(pageSignal);
  panel.show(async (signal) => (size > LARGEST_CORE
    ? emptyNotice(`This core has ${count(size)} numbers, too many to draw. Download it instead.`)
    : sliceViewer(modes, (await send(call, signal)).data)));
  return card(
    {
      title: "Core",
      hint: "How strongly the components of the modes go together.",
      actions: curlButton("core", () => call),
    },
    panel.element);
}
