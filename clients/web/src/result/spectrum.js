// Singular values per mode, and the error's way down.

import { jobPath, send } from "../lib/api.js";
import { number, shorten } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { axis, chart, series } from "../widgets/chart.js";
import { emptyNotice, slot } from "../widgets/notice.js";
import { card } from "../widgets/page.js";
import { errorChart } from "../widgets/progress.js";

/**
 * @param {Model} model
 * @param {AbortSignal} signal
 */
export function spectrumCard({ modes }, signal) {
  const datasets = modes.filter(({ compressed }) => compressed).map(({ name, components }, i) => ({
    label: shorten(name, 24),
    data: components.map(({ singular_value: y }, position) => ({ x: position + 1, y })),
    pointRadius: components.length > 30 ? 0 : 3,
    ...series(i),
  }));
  /** @param {{dataset: {label: string}, raw: {y: number}}} point */
  const label = ({ dataset, raw }) => `${dataset.label}: ${number(raw.y)}`;
  const { element } = chart("Singular values of each mode", {
    type: "line",
    data: { datasets },
    options: {
      interaction: { mode: "nearest", axis: "x", intersect: false },
      scales: {
        x: axis("component", { min: 1, ticks: { precision: 0, maxTicksLimit: 12 } }),
        y: axis("singular value", { min: 0 }),
      },
      plugins: { tooltip: { callbacks: { label } } },
    },
  }, signal);
  const hint = "The strength of each component. A line that ends high asks for a larger rank.";
  return card({ title: "Singular values", hint }, element);
}

/**
 * @param {Model} model
 * @param {AbortSignal} pageSignal
 */
export function historyCard({ job }, pageSignal) {
  const call = { path: `${jobPath(job.id)}/result`, query: { include: "history" } };
  const panel = slot(pageSignal);
  panel.show(async (signal) => {
    /** @type {{history: {seconds: number, relative_error: number}[]}} */
    const { history } = await send(call, signal);
    if (history.length < 2) return emptyNotice("The answer came in one step.");
    return errorChart(history.map((step) => ({ x: step.seconds, y: step.relative_error })), signal)
      .element;
  });
  return card(
    {
      title: "Convergence",
      hint: "The error after each step of the method.",
      actions: curlButton("history", () => call),
    },
    panel.element);
}
