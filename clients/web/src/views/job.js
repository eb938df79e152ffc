// A job: its progress while it runs, and then its result or what went wrong.

import { findings } from "../findings/findings.js";
import { trustNotice } from "../findings/trust.js";
import { jobPath, send, tensorPath } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { expiry, moment, tensorName } from "../lib/format.js";
import { hasSucceeded, isActive } from "../lib/jobs.js";
import { currentRoute, jobLink, remember, tensorLink } from "../lib/route.js";
import { numbers } from "../result/numbers.js";
import { curlButton, deleteButton } from "../widgets/buttons.js";
import { segments } from "../widgets/fields.js";
import { jobTitle, stateBadge } from "../widgets/job-list.js";
import { emptyNotice, errorNotice, slot } from "../widgets/notice.js";
import { pageHeader } from "../widgets/page.js";
import { liveProgress } from "../widgets/progress.js";

const LEVELS = [
  { name: "findings", title: "Findings", draw: findings },
  { name: "numbers", title: "Numbers", draw: numbers },
];

/** Only the numbers have these choices, so a link that holds one means them. */
const NUMERICAL_CHOICES = ["mode", "plot", "x", "y", "item", "page"];

function linkedLevel() {
  const { query } = currentRoute();
  if (query.has("view")) return query.get("view") === "numbers" ? 1 : 0;
  return NUMERICAL_CHOICES.some((name) => query.has(name)) ? 1 : 0;
}

/**
 * @param {Study} study
 * @param {AbortSignal} pageSignal
 */
async function result(study, pageSignal) {
  const panel = slot(pageSignal);
  /** @param {number} level */
  const show = (level) => panel.show(async (signal) => LEVELS[level].draw(study, signal));
  const first = linkedLevel();
  await show(first);
  const levels = segments("View", LEVELS.map(({ title }) => title), first, (level) => {
    remember({ view: LEVELS[level].name });
    show(level);
  });
  return [trustNotice(study.job), levels, panel.element];
}

/**
 * @param {Job} job
 * @param {Tensor} tensor
 * @param {AbortSignal} signal
 */
async function body(job, tensor, signal) {
  if (isActive(job)) return liveProgress(job, signal);
  if (hasSucceeded(job)) return result({ job, tensor }, signal);
  if (job.state === "cancelled") return emptyNotice("This job was cancelled, so it has no result.");
  return errorNotice(job.error?.detail);
}

/**
 * A link to keep: it follows the name to each later job that succeeds.
 * @param {Job} job
 */
const newestLink = (job) => job.name && hasSucceeded(job) &&
  h("a", { class: "button", href: jobLink(`@${job.name}`) }, "Newest of this name");

/** @param {Visit} visit */
export async function jobView({ id, signal }) {
  /** @type {Job} */
  const job = await send({ path: jobPath(id) }, signal);
  const path = jobPath(job.id);
  /** @type {Tensor} */
  const tensor = await send({ path: tensorPath(job.tensor_id) }, signal);
  const tensorPage = tensorLink(tensor.id);
  const json = { tensor_id: tensor.id, ...job.request };
  return [
    pageHeader({
      title: tensorName(tensor),
      subtitle: [
        stateBadge(job),
        ` ${jobTitle(job)} · ${moment(job.created_at)} · ${job.id}${expiry(job)}`,
      ],
      actions: [
        id === job.id && newestLink(job),
        h("a", { class: "button", href: tensorPage }, "Ask another question"),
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
