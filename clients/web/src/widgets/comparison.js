// The jobs of one tensor, compared by error and time.

import { duration, relativeError, shape } from "../lib/format.js";
import { hasSucceeded } from "../lib/jobs.js";
import { jobLink } from "../lib/route.js";
import { axis, chart, pointNames, series } from "./chart.js";
import { JOB_COLUMNS, jobList } from "./job-list.js";
import { emptyNotice } from "./notice.js";
import { card } from "./page.js";
import { table } from "./table.js";

/**
 * @param {FinishedJob[]} jobs
 * @param {AbortSignal} signal
 */
function errorAgainstTime(jobs, signal) {
  const names = jobs.map((job) => `${job.request.method} ${shape(job.ranks)}`);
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
      onClick(/** @type {unknown} */ _, /** @type {{index: number}[]} */ [point]) {
        // Leaving the page destroys the chart, which must first finish with the event.
        if (point) setTimeout(() => (location.hash = jobLink(jobs[point.index].id)));
      },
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
    if (jobs.length === 0) return emptyNotice("No jobs yet. Start one above.");
    const finished = jobs.filter(hasSucceeded);
    return [finished.length > 1 && errorAgainstTime(finished, signal), table(JOB_COLUMNS, jobs)];
  });
  return card({ title: "Compare jobs", hint: "Lower error and less time are better." }, list);
}
