// Slices of the core as a heat map.

import { jobPath, send } from "../lib/api.js";
import { fill, h, withVariables } from "../lib/dom.js";
import { count, itemName, number, product, shorten } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { picker } from "../widgets/fields.js";
import { emptyNotice, slot } from "../widgets/notice.js";
import { card } from "../widgets/page.js";

const LARGEST_CORE = 500_000;
const LARGEST_SIDE = 24;
const LARGEST_SIDE_ON_PHONE = 12;
/** A smaller part of the largest entry is rounding. */
const NEGLIGIBLE = 1e-9;
const LARGEST_SIDE_WITH_NUMBERS = 7;

/**
 * The components of a mode, or the indices of an uncompressed one, strongest first.
 * @param {Mode} mode
 */
const positions = ({ compressed, components, strongestFirst }) => strongestFirst.map((position) => {
  const [item] = components[position].items;
  return compressed
    ? { index: position, name: String(position + 1) }
    : { index: item.index, name: shorten(itemName(item), 12) };
});

/**
 * @param {Mode[]} modes
 * @param {(row: number, column: number) => number} valueAt
 */
function heatMap([down, across], valueAt) {
  const side = matchMedia("(max-width: 500px)").matches ? LARGEST_SIDE_ON_PHONE : LARGEST_SIDE;
  const rows = positions(down).slice(0, side);
  const columns = positions(across).slice(0, side);
  const values = rows.map((row) => columns.map((column) => valueAt(row.index, column.index)));
  const largest = Math.max(...values.flat().map(Math.abs));
  const roomy = columns.length <= LARGEST_SIDE_WITH_NUMBERS;

  /** @param {number} value */
  function cell(value) {
    const size = Math.abs(value) / largest || 0;
    const text = number(value);
    const look = [value < 0 ? "negative" : "positive", size > 0.7 ? "strong" : ""].join(" ");
    const content = h("span", { class: !roomy && "unseen" }, text);
    return withVariables(h("td", { class: look, title: text }, content), { size });
  }
  const signed = values.flat().some((value) => value < 0);
  const partial = rows.length < down.rank || columns.length < across.rank;
  return [
    h("table", { class: `heat-map ${roomy ? "roomy" : ""}` },
      h("tr", {}, h("td"), columns.map(({ name }) => h("th", { scope: "col" }, name))),
      rows.map(({ name }, i) => h("tr", {}, h("th", { scope: "row" }, name), values[i].map(cell)))),
    h("p", { class: "muted" },
      "Rows: ", h("bdi", {}, shorten(down.name, 40)), ". Columns: ",
      h("bdi", {}, shorten(across.name, 40)),
      `. ${signed ? "Blue is positive and orange negative" : "Stronger colour is more"}, `,
      `up to ${number(largest)}.`,
      partial && " Only the strongest components are shown."),
  ];
}

/**
 * Opens on the slice that holds the largest entry.
 * @param {Model} model
 * @param {any} core Nested lists.
 */
function sliceViewer({ modes, interactions: [largest] }, core) {
  const chosen = modes.slice(2).map((mode) => Math.max(0,
    positions(mode).findIndex(({ index }) => index === largest?.components[mode.mode])));
  const fixed = modes.slice(2).map((mode, i) => positions(mode)[chosen[i]]?.index ?? 0);
  const map = h("div", { class: "stack" });
  const draw = () => fill(map, heatMap(modes, (row, column) => {
    const value = fixed.reduce((part, index) => part[index], core[row][column]);
    return Math.abs(value) < NEGLIGIBLE * Math.abs(largest?.value) ? 0 : value;
  }));
  draw();
  const pickers = modes.slice(2).map((mode, i) => {
    const choices = positions(mode);
    const names = choices.map(({ name }) => (mode.compressed ? `Component ${name}` : name));
    return picker(mode.name, names, chosen[i], (choice) => {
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
export function coreCard(model, pageSignal) {
  const { job } = model;
  const call = { path: `${jobPath(job.id)}/core` };
  const size = product(job.ranks);
  const panel = slot(pageSignal);
  panel.show(async (signal) => (size > LARGEST_CORE
    ? emptyNotice(`This core has ${count(size)} numbers, too many to draw. Download it instead.`)
    : sliceViewer(model, (await send(call, signal)).data)));
  return card(
    {
      title: "Core",
      hint: "How strongly the components of the modes go together.",
      actions: curlButton("core", () => call),
    },
    panel.element);
}
