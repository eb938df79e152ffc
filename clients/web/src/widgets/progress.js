// A queued or running job, with its error as it falls.

import { jobPath, send } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { duration, relativeError } from "../lib/format.js";
import { followJob } from "../lib/jobs.js";
import { refresh } from "../lib/route.js";
import { actionButton, curlButton } from "./buttons.js";
import { axis, chart, series } from "./chart.js";
import { errorNotice } from "./notice.js";
import { card } from "./page.js";

/**
 * @param {{x: number, y: number}[]} data Relative errors.
 * @param {object} x Their axis.
 * @param {AbortSignal} signal
 */
export const errorChart = (data, x, signal) => chart("Relative error over time", {
  type: "line",
  data: { datasets: [{ label: "relative error", data, pointRadius: 2, ...series(0) }] },
  options: {
    interaction: { mode: "nearest", intersect: false },
    scales: { x, y: axis("relative error", { ticks: { maxTicksLimit: 7 } }) },
    plugins: { legend: { display: false }, tooltip: { callbacks: { title: () => "" } } },
  },
}, signal);

/** @type {Record<string, string | undefined>} */
const PHASES = {
  starting: "Getting ready.",
  searching: "Trying models, and checking each on entries that are held back.",
  sweeping: "Fitting the model.",
  finishing: "Finishing.",
};

/** @param {Job} job */
function describe({ state, progress }) {
  if (state === "queued") return "Waiting for a free worker.";
  const error = progress?.relative_error;
  const name = progress?.phase ?? "starting";
  const phase = PHASES[name] ?? `Phase: ${name}.`;
  return error == null ? phase : `${phase} Relative error so far: ${relativeError(error)}`;
}

/**
 * Draws the page again when the job ends.
 * @param {Job} job
 * @param {AbortSignal} signal
 */
export function liveProgress(job, signal) {
  /** @type {{x: number, y: number}[]} */
  const points = [];
  const time = axis("time", { ticks: { maxTicksLimit: 7, callback: duration } });
  const { element, drawing } = errorChart(points, time, signal);
  const bar = h("progress", { max: 1, value: 0, "aria-label": "Job" });
  const status = h("div", { class: "outcome" });
  let watchedSince = 0;
  element.hidden = true;

  /**
   * @param {Job} latest
   * @param {boolean} connected
   */
  function update(latest, connected) {
    if (latest.state !== job.state) refresh();
    if (signal.aborted) return;
    fill(status, connected ? describe(latest) : "tuckerd is not answering. Still trying…");
    bar.value = latest.progress?.fraction ?? 0;
    const error = latest.progress?.relative_error;
    if (!connected || error == null) return;
    element.hidden = false;
    watchedSince ||= performance.now();
    points.push({ x: (performance.now() - watchedSince) / 1000, y: error });
    drawing.update();
  }
  update(job, true);
  followJob(job, signal, update).catch((error) => fill(status, errorNotice(error)));

  /** @type {Call} */
  const cancel = { method: "POST", path: `${jobPath(job.id)}/cancel` };
  const actions = h("span", { class: "joined" },
    actionButton("Cancel job", () => send(cancel, signal)),
    curlButton("cancel job", () => cancel));
  return card({ title: "Progress", hint: "The job goes on if you leave this page.", actions },
    bar, status, element);
}
