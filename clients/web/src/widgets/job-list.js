// Jobs as a table that keeps itself up to date.

import { h } from "../lib/dom.js";
import { duration, goal, moment, number, percent, relativeError, shape } from "../lib/format.js";
import { hasSucceeded, isActive } from "../lib/jobs.js";
import { jobLink } from "../lib/route.js";
import { clipped } from "./page.js";
import { pagedList } from "./table.js";

const METRICS = { rmse: "error", mrr: "score" };

/** @param {Job} job */
export function jobTitle(job) {
  const { method } = job.request;
  const work = method === "auto" ? goal(job) : `${goal(job)}, by ${method}`;
  return job.name ? `${job.name}: ${work}` : work;
}

/** @param {Job} job */
export const stateBadge = (job) => h("span", { class: `badge ${job.state}` }, job.state);

/**
 * @param {string} title
 * @param {(job: FinishedJob) => string} text
 * @returns {import("./table.js").Column<Job>}
 */
const outcome = (title, text) =>
  ({ title, numeric: true, cell: (job) => (hasSucceeded(job) ? text(job) : "–") });

/** @type {import("./table.js").Column<Job>[]} */
export const JOB_COLUMNS = [
  { title: "Job", cell: (job) => h("a", { href: jobLink(job.id) }, clipped(jobTitle(job))) },
  { title: "State", cell: stateBadge },
  outcome("Ranks", (job) => shape(job.ranks)),
  outcome("Error", (job) => relativeError(job.norms.relative_error)),
  outcome("Explained", (job) => percent(job.norms.captured)),
  outcome("On hidden data", ({ validation }) => (validation?.value == null
    ? "–"
    : `${METRICS[validation.metric]} ${number(validation.value)}`)),
  outcome("Time", (job) => duration(job.stats.compute_seconds)),
  { title: "Created", cell: (job) => moment(job.created_at) },
];

/**
 * @param {Call["query"]} filter
 * @param {AbortSignal} signal
 * @param {(jobs: Job[], drawSignal: AbortSignal) => Child | Promise<Child>} draw
 */
export const jobList = (filter, signal, draw) =>
  pagedList({ path: "/v1/jobs", query: filter }, signal, draw, isActive);
