// Every job, newest first.

import { send, tensorPath } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { tensorName } from "../lib/format.js";
import { tensorLink } from "../lib/route.js";
import { JOB_COLUMNS, jobList } from "../widgets/job-list.js";
import { emptyNotice } from "../widgets/notice.js";
import { card, clipped, pageHeader } from "../widgets/page.js";
import { table } from "../widgets/table.js";

/** @param {Visit} visit */
export async function jobsView({ signal }) {
  /** @type {Map<string, string>} */
  const names = new Map();
  const dataColumn = {
    title: "Data",
    cell: (/** @type {Job} */ { tensor_id: id }) =>
      h("a", { href: tensorLink(id) }, clipped(names.get(id) ?? id)),
  };

  const list = await jobList({}, signal, async (jobs) => {
    if (jobs.length === 0) {
      return emptyNotice(["No jobs yet. ", h("a", { href: "#/" }, "Start with your data.")]);
    }
    const unnamed = new Set(jobs.map((job) => job.tensor_id).filter((id) => !names.has(id)));
    await Promise.all([...unnamed].map(async (id) =>
      names.set(id, tensorName(await send({ path: tensorPath(id) }, signal)))));
    return table([dataColumn, ...JOB_COLUMNS], jobs);
  });
  return [pageHeader({ title: "Jobs" }), card({ title: "Newest first" }, list)];
}
