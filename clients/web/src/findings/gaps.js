// One series of the data, with the model's values in its gaps.

import { h } from "../lib/dom.js";
import { count, counted, itemName, modeNames, numberOrDash, shorten } from "../lib/format.js";
import { isTime, longestMode } from "../lib/modes.js";
import { recall, remember } from "../lib/route.js";
import { axis, chart, itemAxis, painted, valueTooltip } from "../widgets/chart.js";
import { picker } from "../widgets/fields.js";
import { card, clipped } from "../widgets/page.js";
import { table } from "../widgets/table.js";
import { answerSlot, itemBox } from "./parts.js";

const POINTS_A_PAGE = 1000;
const MOST_PAGES = 1000;
const CROWD = 150;

/**
 * @param {SeriesPoint[]} points
 * @param {boolean} inOrder Whether neighbours belong together, so that a line may join them.
 * @param {AbortSignal} signal
 */
function seriesChart(points, inOrder, signal) {
  const dots = { showLine: false, pointRadius: points.length > CROWD ? 2 : 3.5 };
  const filled = points.map(({ known, fitted }) => (known === null ? fitted : null));
  const datasets = [
    { label: "Known", data: points.map(({ known }) => known), ...dots, ...painted("positive") },
    {
      label: "Filled",
      data: filled,
      ...dots,
      ...painted("negative"),
      backgroundColor: painted("surface").backgroundColor,
      pointBorderWidth: 1.5,
    },
  ];
  const model = {
    label: "Model",
    data: points.map(({ fitted }) => fitted),
    pointRadius: 0,
    pointStyle: "line",
    borderWidth: 1,
    ...painted("series-7"),
  };
  /** @param {{raw: number | null}} point */
  const filter = ({ raw }) => raw !== null;
  return chart("Known values as dots, and filled ones as rings", {
    type: "line",
    data: {
      labels: points.map((point) => shorten(itemName(point), 24)),
      datasets: inOrder ? [...datasets, model] : datasets,
    },
    options: {
      interaction: { mode: "index", intersect: false },
      scales: { x: itemAxis(), y: axis("value", { grace: "4%" }) },
      plugins: {
        legend: { labels: { usePointStyle: true } },
        tooltip: { ...valueTooltip(), filter },
      },
    },
  }, signal).element;
}

/**
 * @param {SeriesPoint[]} points
 * @param {string} name Of their mode.
 */
function filledValues(points, name) {
  const gaps = points.filter(({ known }) => known === null);
  if (gaps.length === 0) return h("p", { class: "muted" }, "This series has no gaps.");
  const summary =
    `${count(points.length - gaps.length)} known, and ${counted(gaps.length, "gap")} filled`;
  return h("details", { class: "long" },
    h("summary", {}, summary),
    table([
      { title: clipped(name), cell: (point) => clipped(itemName(point)) },
      { title: "Filled with", numeric: true, cell: ({ fitted }) => numberOrDash(fitted) },
    ], gaps, "scrolls"));
}

/** @param {Tensor} tensor */
function usualMode(tensor) {
  const times = [...tensor.shape.keys()].filter((mode) => isTime(tensor, mode));
  if (times.length > 0) return longestMode(tensor, times);
  // The first mode mostly says whose series it is.
  return longestMode(tensor, [...tensor.shape.keys()].slice(1));
}

/**
 * @param {Study} study
 * @param {AbortSignal} pageSignal
 */
export function gapsCard(study, pageSignal) {
  const { job, tensor } = study;
  const names = modeNames(tensor);
  const answer = answerSlot(job, "series", "series", pageSignal);
  const boxes = names.map((_, mode) => itemBox(study, mode, "gaps", pageSignal));
  let along = recall("along", tensor.order, usualMode(tensor));

  /** @param {number} page */
  function pagePicker(page) {
    const size = tensor.shape[along];
    const pages = Math.min(Math.ceil(size / POINTS_A_PAGE), MOST_PAGES);
    const ranges = Array.from({ length: pages }, (_, i) =>
      `${count(i * POINTS_A_PAGE + 1)} to ${count(Math.min((i + 1) * POINTS_A_PAGE, size))}`);
    return pages > 1 && picker("Items", ranges, page, show);
  }

  /** @param {number} page */
  function show(page) {
    boxes.forEach(({ element }, mode) => {
      element.hidden = mode === along;
    });
    const labels = boxes.map((box, mode) => (mode === along ? null : box.value()));
    const json = { mode: along, labels, offset: page * POINTS_A_PAGE, limit: POINTS_A_PAGE };
    answer.load({ method: "POST", json }, (reply, signal) => {
      /** @type {{through: (Item | null)[], items: SeriesPoint[]}} */
      const { through, items } = reply;
      through.forEach((item, mode) => {
        boxes[mode].input.value = item ? item.label ?? String(item.index) : "";
      });
      const inOrder = tensor.mode_kinds[along].kind !== "labels";
      const plot = seriesChart(items, inOrder, signal);
      return [plot, pagePicker(page), filledValues(items, names[along])];
    });
  }
  show(0);

  /** @param {Event} event */
  function submit(event) {
    event.preventDefault();
    show(0);
  }
  const modePicker = picker("Along", names, along, (mode) => {
    along = mode;
    remember({ along });
    show(0);
  });
  return card(
    {
      title: "What belongs in the gaps",
      hint: "One series at a time. Dots are your data, and rings are the model's estimates.",
      actions: [modePicker, answer.curl],
    },
    h("form", { class: "fields roomy", submit },
      boxes.map(({ element }) => element),
      h("button", { class: "beside-fields" }, "Show")),
    answer.element);
}
