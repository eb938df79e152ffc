// Patterns with their course over time. One core entry holds only a part of a pattern's course, so
// the entries that differ in the time mode alone are taken together.

import { send } from "../lib/api.js";
import { product } from "../lib/format.js";
import { coreCall, LARGEST_CORE } from "./core.js";
import { factorPath, PLOT_ROWS, readRows } from "./rows.js";
import { isTime } from "./time.js";

/**
 * The mode to draw courses along, if there is one and the model is small enough.
 * @param {Model} model
 */
export function courseMode({ job, modes }) {
  if (product(job.ranks) > LARGEST_CORE || modes.some((mode) => !mode.compressed)) return undefined;
  return modes.find((mode) => mode.dimension <= PLOT_ROWS && isTime(mode));
}

/**
 * The core's fibres along a mode, each with the components of its first entry.
 * @param {number[]} entries Last index fastest.
 * @param {number[]} ranks
 * @param {number} mode
 */
function fibres(entries, ranks, mode) {
  const strides = ranks.map((_, n) => product(ranks.slice(n + 1)));
  const stride = strides[mode];
  return entries.flatMap((_, start) => (Math.floor(start / stride) % ranks[mode] > 0 ? [] : {
    components: ranks.map((rank, n) => Math.floor(start / strides[n]) % rank),
    fibre: Array.from({ length: ranks[mode] }, (__, k) => entries[start + k * stride]),
  }));
}

/**
 * The `top` strongest patterns, and the items of the time mode that their courses run over.
 * @param {FinishedJob} job
 * @param {Mode} time
 * @param {number} top
 * @param {AbortSignal} signal
 */
export async function strongestCourses(job, time, top, signal) {
  const [core, rows] = await Promise.all([
    send(coreCall(job), signal),
    readRows(factorPath(job, time), { limit: PLOT_ROWS }, signal),
  ]);
  const patterns = fibres(core.data.flat(Infinity), job.ranks, time.mode)
    .map((entry) => ({ ...entry, share: (Math.hypot(...entry.fibre) / job.norms.tensor) ** 2 }))
    .filter(({ share }) => share > 0)
    .sort((a, b) => b.share - a.share)
    .slice(0, top)
    .map(({ components, fibre, share }) => ({
      components,
      share,
      course: rows.map(({ values }) => values.reduce((sum, x, k) => sum + x * fibre[k], 0)),
    }));
  return { patterns, rows };
}
