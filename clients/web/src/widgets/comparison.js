// The jobs of one tensor, compared by error and time.

import { h } from "../lib/dom.js";
import { duration, fittedData, relativeError, shorten } from "../lib/format.js";
import { hasSucceeded } from "../lib/jobs.js";
import { jobLink } from "../lib/route.js";
import { axis, chart, onPointClick, pointNames, series } from "./chart.js";
import { JOB_COLUMNS, jobList, jobTitle } from "./job-list.js";
import { emptyNotice } from "./notice.js";
import { card } from "./page.js";
import { table } from "./table.js";

/**
 * @param {FinishedJob[]} jobs
 * @param {AbortSignal} signal
 */
function errorAgainstTime(jobs, signal) {
  const names = jobs.map((job) => shorten(jobTitle(job), 40));
  const data = jobs.map((job) => ({ x: job.stats.compute_seconds, y: job.norms.relative_error }));
  /** @param {{dataIndex: number}} point */
  const label = ({ dataIndex: i }) =>
    `${names[i]}: error ${relativeError(data[i].y)} in ${duration(data[i].x)}`;
  return chart("Relative error against time, a point for each job", {
    type: "scatter",
    data: { datasets: [{ data, pointRadius: 5, pointHoverRadius: 7, ...series(0) }] },
    options: {
      scales: {
        x: axis("compute time", { min: 0, grace: "8%", ticks: { callback: duration } }),
        y: axis("relative error", { grace: "8%" }),
      },
      plugins: { legend: { display: false }, tooltip: { callbacks: { label } } },
      // Leaving the page destroys the chart, which must first finish with the event.
      onClick: onPointClick((i) => setTimeout(() => location.assign(jobLink(jobs[i].id)))),
    },
    plugins: [pointNames(names)],
  }, signal).element;
}

/**
 * @param {Tensor} tensor
 * @param {AbortSignal} pageSignal
 */
export async function jobComparison(tensor, pageSignal) {
  const list = await jobList({ tensor_id: tensor.id }, pageSignal, (jobs, signal) => {
    if (jobs.length === 0) return emptyNotice("No jobs yet. Ask a question above.");
    // Errors can be compared only if they were measured on the same values.
    const finished = jobs.filter(hasSucceeded);
    const alike = finished.filter((job) => fittedData(job) === fittedData(finished[0]));
    const plot = alike.length > 1 && [
      errorAgainstTime(alike, signal),
      h("p", { class: "muted" },
        `The jobs that were fitted to ${fittedData(alike[0])}. A lower error is a closer fit, ` +
        "which need not predict better."),
    ];
    return [table(JOB_COLUMNS, jobs), plot];
  });
  return card({ title: "Compare jobs" }, list);
}
