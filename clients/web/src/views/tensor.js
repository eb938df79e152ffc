// A tensor: what was read, the questions to ask of it, and its jobs side by side.

import { questionsCard } from "../findings/questions.js";
import { send, tensorPath } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, expiry, modeNames, moment, number, product, tensorName } from "../lib/format.js";
import { appendCard } from "../upload/append.js";
import { deleteButton, downloadButton } from "../widgets/buttons.js";
import { jobComparison } from "../widgets/comparison.js";
import { jobForm } from "../widgets/job-form.js";
import { warningNotice } from "../widgets/notice.js";
import { card, pageHeader, tiles } from "../widgets/page.js";

/** @param {ModeKind} modeKind */
const kindInWords = ({ kind, unit }) => (unit ? `by ${unit.replaceAll("_", " ")}` : kind);

/** @param {Tensor} tensor */
function entriesInWords({ layout, missing, nnz, shape }) {
  const part = `${number(100 * nnz / product(shape))}% of all cells`;
  if (missing === "unknown") return `${part} are known`;
  return layout === "sparse" ? part : layout;
}

/** @param {Tensor} tensor */
function figures(tensor) {
  const sizes = modeNames(tensor).map((name, mode) => ({
    name,
    value: count(tensor.shape[mode]),
    note: kindInWords(tensor.mode_kinds[mode]),
  }));
  const note = entriesInWords(tensor);
  return tiles([...sizes, { name: "Entries", value: count(tensor.nnz), note }]);
}

/** @param {Visit} visit */
export async function tensorView({ id, signal }) {
  /** @type {Tensor} */
  const tensor = await send({ path: tensorPath(id) }, signal);
  const path = tensorPath(tensor.id);
  const formats = tensor.layout === "sparse" ? ["csv", "tns"] : ["csv", "tns", "npy"];
  return [
    pageHeader({
      title: tensorName(tensor),
      subtitle: `Read as ${tensor.format} on ${moment(tensor.created_at)}${expiry(tensor)}`,
      parent: { name: "Data", href: "#/" },
      actions: deleteButton({
        question: "Delete this tensor?",
        consequence: "Its jobs and their results go with it. This cannot be undone.",
        call: { method: "DELETE", path, query: { cascade: true } },
        next: "#/",
      }),
    }),
    warningNotice("Check how the file was read", tensor.warnings),
    figures(tensor),
    questionsCard(tensor, signal),
    jobForm(tensor, signal),
    await jobComparison(tensor, signal),
    tensor.layout === "sparse" && appendCard(tensor, signal),
    card({ title: "Download the data", hint: "The entries as they are stored." },
      h("div", { class: "actions" }, formats.map((format) => downloadButton(`.${format}`,
        { path: `${path}/data`, query: { format }, saveAs: `tensor-${tensor.id}.${format}` })))),
  ];
}
