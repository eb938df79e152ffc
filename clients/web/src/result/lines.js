// A mode's components as lines along its items, which suits time.

import { h, withVariables } from "../lib/dom.js";
import { count, itemName, shorten } from "../lib/format.js";
import { recall, remember } from "../lib/route.js";
import {
  axis, chart, itemAxis, onPointClick, series, SERIES_COLORS, seriesVariable, valueTooltip,
} from "../widgets/chart.js";
import { checkField, picker } from "../widgets/fields.js";
import { slot } from "../widgets/notice.js";
import { componentName } from "./components.js";
import { factorPath, PLOT_ROWS, readRows } from "./rows.js";

/** Points that stay legible together. Further lines start hidden, and the legend shows them. */
const LEGIBLE_POINTS = 1000;
const MOST_PAGES = 1000;

/**
 * @param {FactorRow[]} rows
 * @param {Mode} mode
 * @param {(item: Item) => void} onPick
 * @param {AbortSignal} signal
 */
function draw(rows, mode, onPick, signal) {
  const visible = Math.min(Math.max(2, Math.floor(LEGIBLE_POINTS / rows.length)), 5);
  const datasets = mode.strongestFirst.slice(0, 2 * SERIES_COLORS).map((component, place) => ({
    label: componentName(component),
    data: rows.map(({ values }) => values[component]),
    hidden: place >= visible,
    pointRadius: rows.length > 30 ? 0 : 3,
    borderWidth: rows.length > 150 ? 1.25 : 2,
    borderDash: component < SERIES_COLORS ? [] : [5, 3],
    ...series(component),
  }));
  const { element, drawing } = chart(`The components of ${mode.name}, as lines`, {
    type: "line",
    data: { labels: rows.map((row) => shorten(itemName(row), 24)), datasets },
    options: {
      interaction: { mode: "index", intersect: false },
      scales: { x: itemAxis(), y: axis("weight") },
      plugins: { legend: { display: false }, tooltip: valueTooltip() },
      onClick: onPointClick((position) => onPick(rows[position])),
    },
  }, signal);

  // The legend of Chart.js is out of the keyboard's reach.
  const legend = datasets.map((dataset, place) => {
    const component = mode.strongestFirst[place];
    const box = h("input", { type: "checkbox", checked: !dataset.hidden });
    box.addEventListener("change", () => {
      dataset.hidden = !box.checked;
      drawing.update();
    });
    return checkField(dataset.label, withVariables(box, { color: seriesVariable(component) }));
  });
  return [h("div", { class: "tall" }, element), h("div", { class: "actions legend" }, legend)];
}

/**
 * @param {Job} job
 * @param {Mode} mode
 * @param {(item: Item) => void} onPick
 * @param {AbortSignal} pageSignal
 */
export function factorLines(job, mode, onPick, pageSignal) {
  const panel = slot(pageSignal);
  /** @param {number} page */
  const show = (page) => panel.show(async (signal) => {
    const query = { offset: page * PLOT_ROWS, limit: PLOT_ROWS };
    return draw(await readRows(factorPath(job, mode), query, signal), mode, onPick, signal);
  });

  const pages = Math.min(Math.ceil(mode.dimension / PLOT_ROWS), MOST_PAGES);
  const ranges = Array.from({ length: pages }, (_, page) =>
    `${count(page * PLOT_ROWS)} to ${count(Math.min((page + 1) * PLOT_ROWS, mode.dimension) - 1)}`);
  const first = recall("page", pages, 0);
  show(first);
  const pagePicker = picker("Indices", ranges, first, (page) => {
    remember({ page });
    show(page);
  });
  return [pages > 1 && h("div", { class: "actions" }, pagePicker), panel.element];
}
