// Unusual periods or items: actual against expected, and the cells that make each unusual.

import { h } from "../lib/dom.js";
import { itemName, modeNames, number, shorten } from "../lib/format.js";
import { isCalendar, longestMode } from "../lib/modes.js";
import { recall, remember } from "../lib/route.js";
import { axis, chart, itemAxis, painted, valueTooltip } from "../widgets/chart.js";
import { picker } from "../widgets/fields.js";
import { emptyNotice } from "../widgets/notice.js";
import { card, clipped } from "../widgets/page.js";
import { table } from "../widgets/table.js";
import { cellColumns, scoreNote } from "./cells.js";
import { answerSlot, moreButton } from "./parts.js";

const SHOWN_AT_FIRST = 10;
const CELLS_A_SLICE = 5;
const MARK_REACH_PIXELS = 16;

/** @param {UnusualSlice} slice */
function reasonInWords({ index, actual, expected, reason }) {
  if (index === null || actual === null) return `No data, where ${number(expected)} was expected`;
  const figures = `${number(actual)} against ${number(expected)} expected`;
  if (reason === "mix") return `An unusual mix; in all, ${figures}`;
  if (reason === "cell") return `Single cells stand out; in all, ${figures}`;
  return `${actual > expected ? "High" : "Low"}: ${figures}`;
}

/**
 * Its unusual cells or, if there are none, those that are furthest off.
 * @param {Tensor} tensor
 * @param {{mode: number, threshold: number}} reply
 * @param {UnusualSlice} slice
 */
function sliceDetails(tensor, { mode, threshold }, slice) {
  const unusual = slice.cells.filter(({ score }) => score >= threshold);
  const cells = unusual.length > 0 ? unusual : slice.cells;
  const columns = cellColumns(tensor).filter((_, column) => column !== mode);
  return h("details", { class: "slice" },
    h("summary", {},
      h("strong", {}, clipped(itemName(slice))),
      h("span", { class: "reason" }, reasonInWords(slice)),
      h("span", { class: "badge failed" }, `score ${number(slice.score)}`)),
    cells.length > 0 ? table(columns, cells) : h("p", { class: "muted" }, "No cell stands out."));
}

/**
 * @param {Timeline} timeline
 * @param {UnusualSlice[]} unusual
 * @param {(position: number) => void} onPick Given a position in `unusual`.
 * @param {AbortSignal} signal
 */
function timelineChart({ labels, indices, actual, expected }, unusual, onPick, signal) {
  const names = indices.map((index, i) => itemName({ index, label: labels[i] }));
  const unusualNames = unusual.map(itemName);
  const marks = names.map((name, i) => (unusualNames.includes(name) ? actual[i] ?? 0 : null));
  /** @param {{chart: Chart}} context Lines thin out as periods crowd, so that both stay in view. */
  const borderWidth = (context) => Math.min(2, 0.4 + context.chart.width / names.length / 4);
  const line = { pointRadius: 0, borderWidth };
  const datasets = [
    { label: "Unusual", data: marks, showLine: false, pointRadius: 5, ...painted("bad") },
    { label: "Actual", data: actual, ...line, ...painted("series-0") },
    { label: "Expected", data: expected, ...line, ...painted("series-1") },
  ];
  /** @param {{datasetIndex: number}} point */
  const isNoMark = ({ datasetIndex }) => datasetIndex > 0;

  /**
   * A period is often narrower than its mark, so a click goes to the nearest mark.
   * @param {{x: number, chart: Chart}} event
   */
  function onClick({ x, chart: drawing }) {
    const points = drawing.getDatasetMeta(0).data;
    const distances = unusualNames.map((name) => Math.abs(points[names.indexOf(name)]?.x - x));
    const nearest = Math.min(...distances);
    if (nearest < MARK_REACH_PIXELS) onPick(distances.indexOf(nearest));
  }

  return chart("Actual against expected in each period", {
    type: "line",
    data: { labels: names.map((name) => shorten(name, 24)), datasets },
    options: {
      interaction: { mode: "index", intersect: false },
      scales: { x: itemAxis(), y: axis("total", { grace: "4%" }) },
      plugins: { tooltip: { ...valueTooltip(), filter: isNoMark } },
      onClick,
    },
  }, signal).element;
}

/**
 * @param {Tensor} tensor
 * @param {{mode: number, threshold: number, series?: Timeline}} reply
 * @param {UnusualSlice[]} unusual
 * @param {AbortSignal} signal
 */
function chartAndList(tensor, reply, unusual, signal) {
  const { mode, series } = reply;
  const details = unusual.map((slice) => sliceDetails(tensor, reply, slice));
  /** @param {number} position */
  function open(position) {
    for (const [i, element] of details.entries()) element.open = i === position;
    details[position].scrollIntoView({ block: "nearest" });
  }
  return [
    series && [
      timelineChart(series, unusual, open, signal),
      h("p", { class: "muted" },
        "A period is compared with its like, such as a Thursday with nearby Thursdays."),
    ],
    unusual.length > 0
      ? h("div", {}, details)
      : emptyNotice(`Nothing in ${modeNames(tensor)[mode]} is unusual.`),
  ];
}

/**
 * @param {Study} study
 * @param {AbortSignal} pageSignal
 */
export function unusualCard({ job, tensor }, pageSignal) {
  const answer = answerSlot(job, "anomalies", "what is unusual", pageSignal);
  const modes = [...tensor.shape.keys()];
  const usual = modes.find((n) => isCalendar(tensor, n)) ?? longestMode(tensor, modes);
  let mode = recall("unusual", tensor.order, usual);

  /** @param {number} top */
  function show(top) {
    const query = { mode, top: top + 1, cells: CELLS_A_SLICE, series: true };
    answer.load({ query }, (reply, signal) => {
      /** @type {{threshold: number, items: UnusualSlice[]}} */
      const { threshold, items } = reply;
      const unusual = items.filter(({ score }) => score >= threshold);
      return [
        chartAndList(tensor, reply, unusual.slice(0, top), signal),
        unusual.length > top && moreButton("Show more", top, show),
        unusual.length > 0 && scoreNote(threshold),
      ];
    });
  }
  show(SHOWN_AT_FIRST);

  const modePicker = picker("Look at", modeNames(tensor), mode, (chosen) => {
    mode = chosen;
    remember({ unusual: mode });
    show(SHOWN_AT_FIRST);
  });
  return card({
    title: "What is unusual",
    hint: "Periods or items that are far from what is expected. Open one to see its cells.",
    actions: [modePicker, answer.curl],
  }, answer.element);
}
