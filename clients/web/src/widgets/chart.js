// Chart.js, in the colours of the theme.

import { h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { color } from "../lib/theme.js";

export const SERIES_COLORS = 8;

/**
 * A dataset's colours, as functions so that they follow the theme.
 * @param {string} name In theme.css.
 */
export function painted(name) {
  const paint = () => color(name);
  return { borderColor: paint, backgroundColor: paint };
}

/** @param {number} position */
export const series = (position) => painted(`series-${position % SERIES_COLORS}`);

/**
 * The same colour, for a style sheet.
 * @param {number} position
 */
export const seriesVariable = (position) => `var(--series-${position % SERIES_COLORS})`;

/**
 * A numeric axis.
 * @param {string} title
 * @param {object} [options]
 */
export const axis = (title, options) => ({
  type: "linear",
  title: { display: true, text: title },
  ticks: { maxTicksLimit: 7, callback: number },
  ...options,
});

/** An axis of a mode's items, which names as many as fit. */
export const itemAxis = () => ({ ticks: { maxRotation: 0, autoSkipPadding: 28, sampleSize: 50 } });

/** Shows each dataset's name and value. */
export const valueTooltip = () => ({
  callbacks: {
    /** @param {{dataset: {label: string}, parsed: {y: number | null}}} point */
    label: ({ dataset, parsed: { y } }) => `${dataset.label}: ${y === null ? "none" : number(y)}`,
  },
});

/**
 * A chart's onClick, which gives the position of the point that was hit.
 * @param {(position: number) => void} onPoint
 * @returns {(event: unknown, points: {index: number}[]) => void}
 */
export const onPointClick = (onPoint) => (_, [point]) => {
  if (point) onPoint(point.index);
};

/**
 * @param {string} description For screen readers.
 * @param {ChartConfig} config
 * @param {AbortSignal} signal Frees the chart.
 */
export function chart(description, config, signal) {
  signal.throwIfAborted();
  const canvas = h("canvas", { role: "img", "aria-label": description });
  const element = h("div", { class: "chart" }, canvas);
  const drawing = new Chart(canvas, config);
  signal.addEventListener("abort", () => drawing.destroy());
  return { element, drawing };
}

/** Sets the look of all charts, and redraws those that are showing. */
export function recolorCharts() {
  const { defaults } = Chart;
  defaults.animation = false;
  defaults.maintainAspectRatio = false;
  defaults.font.family = getComputedStyle(document.body).fontFamily;
  defaults.color = color("muted");
  defaults.borderColor = color("grid");
  defaults.elements.line.borderWidth = 2;
  defaults.plugins.legend.position = "bottom";
  Object.assign(defaults.plugins.legend.labels, { boxWidth: 10, boxHeight: 10 });
  // A chart keeps the colours that its axes had when it was made, unless they are functions.
  defaults.scale.ticks.color = defaults.scale.title.color = () => color("muted");
  defaults.scale.grid.color = defaults.scale.grid.borderColor = () => color("grid");
  defaults.scale.grid.tickColor = () => color("grid");
  for (const drawing of Object.values(Chart.instances)) drawing.update();
}

/**
 * A plugin that writes names beside the points of the first dataset, leaving out any name that
 * would cover a named point or an earlier name.
 * @param {string[]} names Of the leading points.
 */
export const pointNames = (names) => ({
  id: "pointNames",
  /** @param {Chart} drawing */
  afterDatasetsDraw(drawing) {
    const { ctx, chartArea } = drawing;
    const points = drawing.getDatasetMeta(0).data;
    const lineHeight = 11;
    const taken = points.slice(0, names.length).map(({ x, y }) => ({ left: x, right: x, y }));
    /** @param {{left: number, right: number, y: number}} box */
    const isFree = ({ left, right, y }) => left > chartArea.left && right < chartArea.right &&
      taken.every((other) =>
        Math.abs(other.y - y) >= lineHeight || other.left > right + 5 || other.right < left - 5);
    ctx.save();
    ctx.font = `11px ${Chart.defaults.font.family}`;
    ctx.fillStyle = color("text");
    ctx.textBaseline = "middle";
    names.forEach((name, i) => {
      const { x, y } = points[i];
      const { width } = ctx.measureText(name);
      const places = [
        [x + 8, y],
        [x - 8 - width, y],
        [x - width / 2, y - lineHeight - 1],
        [x - width / 2, y + lineHeight + 1],
      ];
      const box = places.map(([left, middle]) => ({ left, right: left + width, y: middle }))
        .find(isFree);
      if (!box) return;
      taken.push(box);
      ctx.fillText(name, box.left, box.y);
    });
    ctx.restore();
  },
});
