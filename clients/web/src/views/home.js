// The first page: bring a file, try the example, or open a tensor.

import { ask, QUESTIONS } from "../findings/questions.js";
import { upload } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, moment, modeNames, shape, tensorName } from "../lib/format.js";
import { tensorLink } from "../lib/route.js";
import { EXAMPLE_UPLOAD, exampleFile } from "../upload/example.js";
import { uploadForm } from "../upload/form.js";
import { actionButton } from "../widgets/buttons.js";
import { emptyNotice, slot } from "../widgets/notice.js";
import { card, clipped, pageHeader } from "../widgets/page.js";
import { pagedList, table } from "../widgets/table.js";

/** @type {import("../widgets/table.js").Column<Tensor>[]} */
const COLUMNS = [
  { title: "Name", cell: (t) => h("a", { href: tensorLink(t.id) }, clipped(tensorName(t))) },
  { title: "Modes", cell: (t) => clipped(modeNames(t).join(" × ")) },
  { title: "Shape", cell: (t) => shape(t.shape) },
  { title: "Entries", cell: (t) => count(t.nnz), numeric: true },
  { title: "Uploaded", cell: (t) => moment(t.created_at) },
];

/** @param {(file: File) => void} onFile */
function dropZone(onFile) {
  const input = h("input", { type: "file", hidden: true });
  input.addEventListener("change", () => {
    if (input.files?.[0]) onFile(input.files[0]);
  });
  return h("section", { class: "card drop-zone", "aria-label": "Upload" },
    h("h2", {}, "Drop a file here"),
    h("p", { class: "muted" },
      "A table (CSV, JSON, Parquet) or a tensor (.tns, .npy, .npz, .mtx), compressed or not."),
    h("button", { class: "primary", click: () => input.click() }, "Choose a file"),
    input);
}

/**
 * The whole page takes a drop, since a near miss would make the browser open the file instead.
 * @param {(file: File) => void} onFile
 * @param {AbortSignal} signal
 */
function acceptDrops(onFile, signal) {
  /** @param {DragEvent} event */
  const onDrag = (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", event.type === "dragover");
    if (event.type === "drop" && event.dataTransfer.files[0]) onFile(event.dataTransfer.files[0]);
  };
  window.addEventListener("dragover", onDrag, { signal });
  window.addEventListener("dragleave", onDrag, { signal });
  window.addEventListener("drop", onDrag, { signal });
}

/** @param {AbortSignal} signal */
function exampleOffer(signal) {
  async function run() {
    const tensor = await upload(
      { method: "POST", path: "/v1/tensors", query: EXAMPLE_UPLOAD, file: exampleFile() }, signal);
    await ask(tensor, QUESTIONS[0], signal);
  }
  return card({ title: "No file at hand?" },
    h("p", { class: "muted" },
      "Try a year of made-up grocery sales by store, product and week. It hides four kinds of " +
      "shopper, their seasons, and one week when something odd happened."),
    h("div", { class: "actions" }, actionButton("Try the example", run)));
}

/** @param {Visit} visit */
export async function homeView({ signal }) {
  const tensors = await pagedList({ path: "/v1/tensors" }, signal, (/** @type {Tensor[]} */ rows) =>
    rows.length > 0 ? table(COLUMNS, rows) : emptyNotice("Nothing has been uploaded yet."));

  const stage = slot(signal);
  const offer = () => stage.show(async () =>
    h("div", { class: "columns lead" }, dropZone(choose), exampleOffer(signal)));

  /** @param {File} file */
  async function choose(file) {
    fill(stage.element);
    await stage.show((formSignal) => uploadForm(file, formSignal, offer));
    stage.element.querySelector("select")?.focus({ preventScroll: true });
  }
  acceptDrops(choose, signal);
  await offer();

  return [
    pageHeader({
      title: "Find the patterns in your data",
      subtitle: "See which things go together, when they do, and what does not fit.",
    }),
    stage.element,
    card({ title: "Your data" }, tensors),
  ];
}
