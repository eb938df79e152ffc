// A job: its progress while it runs, and then its result or what went wrong.

import { jobPath, send, tensorPath } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { goal, moment, tensorName } from "../lib/format.js";
import { hasSucceeded, isActive } from "../lib/jobs.js";
import { tensorLink } from "../lib/route.js";
import { result } from "../result/result.js";
import { curlButton, deleteButton } from "../widgets/buttons.js";
import { stateBadge } from "../widgets/job-list.js";
import { emptyNotice, errorNotice } from "../widgets/notice.js";
import { pageHeader } from "../widgets/page.js";
import { liveProgress } from "../widgets/progress.js";

/**
 * @param {Job} job
 * @param {Tensor} tensor
 * @param {AbortSignal} signal
 */
async function body(job, tensor, signal) {
  if (isActive(job)) return liveProgress(job, signal);
  if (hasSucceeded(job)) return result(job, tensor, signal);
  if (job.state === "cancelled") return emptyNotice("This job was cancelled, so it has no result.");
  return errorNotice(job.error?.detail);
}

/** @param {Visit} visit */
export async function jobView({ id, signal }) {
  const path = jobPath(id);
  /** @type {Job} */
  const job = await send({ path }, signal);
  /** @type {Tensor} */
  const tensor = await send({ path: tensorPath(job.tensor_id) }, signal);
  const tensorPage = tensorLink(tensor.id);
  const json = { tensor_id: tensor.id, ...job.request };
  return [
    pageHeader({
      title: tensorName(tensor),
      subtitle: [
        stateBadge(job),
        ` ${goal(job)} · method ${job.request.method} · ${moment(job.created_at)} · ${id}`,
      ],
      actions: [
        h("a", { class: "button", href: tensorPage }, "New job or compare"),
        curlButton("run this job again", () => ({ method: "POST", path: "/v1/jobs", json })),
        deleteButton({
          question: "Delete this job?",
          consequence: "Its result goes with it. The data stays.",
          call: { method: "DELETE", path },
          next: tensorPage,
        }),
      ],
    }),
    await body(job, tensor, signal),
  ];
}
