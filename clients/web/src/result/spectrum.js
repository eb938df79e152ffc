// Singular values per mode, and the error's way down.

import { jobPath, send } from "../lib/api.js";
import { shorten } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { axis, chart, series, valueTooltip } from "../widgets/chart.js";
import { emptyNotice, slot } from "../widgets/notice.js";
import { card } from "../widgets/page.js";
import { errorChart } from "../widgets/progress.js";

/**
 * @param {Model} model
 * @param {AbortSignal} signal
 */
export function spectrumCard({ job, modes }, signal) {
  // The components of a non-negative model overlap, so their norms are not singular values.
  const [title, measure] = job.model.nonnegative || job.request.basis === "krylov"
    ? ["Sizes of the components", "norm"]
    : ["Singular values", "singular value"];
  const datasets = modes.filter(({ compressed }) => compressed).map((mode, i) => ({
    label: shorten(mode.name, 24),
    data: mode.strongestFirst.map((component, place) =>
      ({ x: place + 1, y: mode.components[component].singular_value })),
    pointRadius: mode.rank > 30 ? 0 : 3,
    ...series(i),
  }));
  const { element } = chart(`${title}, in each mode`, {
    type: "line",
    data: { datasets },
    options: {
      interaction: { mode: "nearest", axis: "x", intersect: false },
      scales: {
        x: axis("strongest first", { min: 1, ticks: { precision: 0, maxTicksLimit: 12 } }),
        y: axis(measure, { min: 0 }),
      },
      plugins: { tooltip: valueTooltip() },
    },
  }, signal);
  const ranksWereGiven = job.request.ranks != null && !job.model.nonnegative;
  const advice = ranksWereGiven ? " A line that ends high asks for a larger rank." : "";
  return card({ title, hint: `The strength of each component.${advice}` }, element);
}

/**
 * @param {Model} model
 * @param {AbortSignal} pageSignal
 */
export function historyCard({ job }, pageSignal) {
  const call = { path: `${jobPath(job.id)}/result`, query: { include: "history" } };
  const panel = slot(pageSignal);
  panel.show(async (signal) => {
    /** @type {{history: {relative_error: number}[]}} */
    const { history } = await send(call, signal);
    if (history.length < 2) return emptyNotice("The job recorded no steps to draw.");
    const points = history.map((step, i) => ({ x: i + 1, y: step.relative_error }));
    const steps = axis("step", { min: 1, ticks: { precision: 0, maxTicksLimit: 7 } });
    return errorChart(points, steps, signal).element;
  });
  return card(
    {
      title: "Convergence",
      hint: job.model.loss === "poisson"
        ? "The error after each step. This model seeks likelihood, so its error may rise."
        : "The error after each step of the method.",
      actions: curlButton("history", () => call),
    },
    panel.element);
}
