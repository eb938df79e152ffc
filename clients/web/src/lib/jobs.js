// A job's state, and waiting for it to change.

import { jobPath, send, Unreachable } from "./api.js";

const FASTEST_POLL_MILLISECONDS = 100;
const SLOWEST_POLL_MILLISECONDS = 2000;

/** @param {Job} job */
export const isActive = (job) => job.state === "queued" || job.state === "running";

/**
 * @param {Job} job
 * @returns {job is FinishedJob}
 */
export const hasSucceeded = (job) => job.state === "succeeded";

/**
 * Polls until the job ends, less often as it goes on. Unlike an event stream, that can carry the
 * token and holds none of the browser's few connections. Jobs outlive a restart of the daemon, so
 * this does too.
 * @param {Job} job
 * @param {AbortSignal} signal
 * @param {(job: Job, connected: boolean) => void} [onPoll]
 */
export async function followJob(job, signal, onPoll) {
  let pause = FASTEST_POLL_MILLISECONDS;
  while (isActive(job)) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    pause = Math.min(1.05 * pause, SLOWEST_POLL_MILLISECONDS);
    try {
      job = await send({ path: jobPath(job.id) }, signal);
      onPoll?.(job, true);
    } catch (error) {
      if (!(error instanceof Unreachable)) throw error;
      onPoll?.(job, false);
    }
  }
  return job;
}
