// Jobs as a table that keeps itself up to date.

import { h } from "../lib/dom.js";
import { duration, goal, moment, percent, relativeError, shape } from "../lib/format.js";
import { hasSucceeded, isActive } from "../lib/jobs.js";
import { jobLink } from "../lib/route.js";
import { pagedList } from "./table.js";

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
  { title: "Job", cell: (job) => h("a", { href: jobLink(job.id) }, goal(job)) },
  { title: "Method", cell: (job) => job.request.method },
  { title: "State", cell: stateBadge },
  outcome("Ranks", (job) => shape(job.ranks)),
  outcome("Error", (job) => relativeError(job.norms.relative_error)),
  outcome("Explained", (job) => percent(job.norms.captured)),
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
