// A mode's items placed by two of its components.

import { h } from "../lib/dom.js";
import { count, itemName, number, shorten } from "../lib/format.js";
import { recall, remember } from "../lib/route.js";
import { axis, chart, onPointClick, pointNames, series } from "../widgets/chart.js";
import { picker } from "../widgets/fields.js";
import { slot } from "../widgets/notice.js";
import { componentName } from "./components.js";
import { rowsToPlot } from "./rows.js";

const NAMED_POINTS = 150;
const CROWD = 500;

/**
 * @param {FactorRow[]} rows
 * @param {{x: number, y: number}} axes
 * @param {(item: Item) => void} onPick
 * @param {AbortSignal} signal
 */
function draw(rows, { x, y }, onPick, signal) {
  const reach = (/** @type {FactorRow} */ { values }) => Math.hypot(values[x], values[y]);
  const sorted = [...rows].sort((a, b) => reach(b) - reach(a));
  const data = sorted.map(({ values }) => ({ x: values[x], y: values[y] }));
  /** @param {{dataIndex: number}} point */
  const label = ({ dataIndex: i }) =>
    `${shorten(itemName(sorted[i]), 60)}  (${number(data[i].x)}, ${number(data[i].y)})`;
  const dataset = {
    data,
    pointRadius: rows.length > CROWD ? 2 : 4,
    pointHoverRadius: 7,
    pointHitRadius: 4,
    borderWidth: 0,
    ...series(0),
  };
  return chart(`Items by ${componentName(x)} and ${componentName(y)}`, {
    type: "scatter",
    data: { datasets: [dataset] },
    options: {
      interaction: { mode: "nearest" },
      scales: {
        x: axis(componentName(x), { grace: "4%" }),
        y: axis(componentName(y), { grace: "4%" }),
      },
      plugins: { legend: { display: false }, tooltip: { callbacks: { label } } },
      onClick: onPointClick((position) => onPick(sorted[position])),
    },
    plugins: [pointNames(sorted.slice(0, NAMED_POINTS).map((row) => shorten(itemName(row), 26)))],
  }, signal).element;
}

/**
 * @param {Job} job
 * @param {Mode} mode
 * @param {(item: Item) => void} onPick
 * @param {AbortSignal} pageSignal
 */
export function factorScatter(job, mode, onPick, pageSignal) {
  const [first, second] = mode.strongestFirst;
  const axes = { x: recall("x", mode.rank, first), y: recall("y", mode.rank, second) };
  const panel = slot(pageSignal);
  const show = () => panel.show(async (signal) => {
    const heaviest = [axes.x, axes.y].flatMap((component) => mode.components[component].items);
    const { rows, sampled } = await rowsToPlot(job, mode, heaviest, signal);
    return [
      h("div", { class: "tall" }, draw(rows, axes, onPick, signal)),
      h("p", { class: "muted" },
        sampled &&
          `The heaviest items and a sample: ${count(rows.length)} of ${count(mode.dimension)}. `,
        "Items that lie together are alike in these two components. " +
        "Hover for a name, or click for similar items."),
    ];
  });
  show();

  const names = mode.components.map((_, i) => componentName(i));
  /**
   * @param {string} label
   * @param {"x" | "y"} name
   */
  const axisPicker = (label, name) => picker(label, names, axes[name], (component) => {
    axes[name] = component;
    remember(axes);
    show();
  });
  return [
    h("div", { class: "actions" }, axisPicker("Across", "x"), axisPicker("Up", "y")),
    panel.element,
  ];
}
