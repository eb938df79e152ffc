// Reading a factor's rows, a bounded number at a time.

import { jobPath, send } from "../lib/api.js";

/** The most rows that one chart draws. */
export const PLOT_ROWS = 4000;
const SAMPLE_RUNS = 20;

/**
 * @param {Job} job
 * @param {Mode} mode
 */
export const factorPath = (job, { mode }) => `${jobPath(job.id)}/factors/${mode}`;

/**
 * @param {string} path
 * @param {{offset?: number, limit: number, rows?: "used"}} query
 * @param {AbortSignal} signal
 * @returns {Promise<FactorRow[]>}
 */
export async function readRows(path, query, signal) {
  /** @type {{indices: number[], labels: string[] | null, rows: number[][]}} */
  const { indices, labels, rows } = await send({ path, query }, signal);
  return indices.map((index, i) => ({ index, label: labels?.[i] ?? null, values: rows[i] }));
}

/**
 * Every row in use or, if there are too many, runs of rows spread over the mode. The rows of
 * `wanted` are always there.
 * @param {Job} job
 * @param {Mode} mode
 * @param {Item[]} wanted
 * @param {AbortSignal} signal
 */
export async function rowsToPlot(job, mode, wanted, signal) {
  const path = factorPath(job, mode);
  const leading = await readRows(path, { rows: "used", limit: PLOT_ROWS + 1 }, signal);
  if (leading.length <= PLOT_ROWS) return { rows: leading, sampled: false };

  const runs = Array.from({ length: SAMPLE_RUNS }, (_, run) =>
    ({ offset: Math.floor(run * mode.dimension / SAMPLE_RUNS), limit: PLOT_ROWS / SAMPLE_RUNS }));
  const singles = wanted.map(({ index }) => ({ offset: index, limit: 1 }));
  const pages = await Promise.all([...singles, ...runs].map((run) => readRows(path, run, signal)));
  // Where most indices are unused the runs bring zeros, and the leading rows make up the number.
  const candidates = [...pages.flat(), ...leading].filter(({ values }) => values.some(Boolean));
  const distinct = new Map(candidates.map((row) => [row.index, row]));
  return { rows: [...distinct.values()].slice(0, PLOT_ROWS), sampled: true };
}
