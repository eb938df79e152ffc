// A chosen file: its preview, its options and the upload's progress.

import { upload } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { bytes } from "../lib/format.js";
import { tensorLink } from "../lib/route.js";
import { curlButton } from "../widgets/buttons.js";
import { advancedOptions, checkField, field } from "../widgets/fields.js";
import { errorNotice } from "../widgets/notice.js";
import { card } from "../widgets/page.js";
import { columnChooser } from "./columns.js";
import { readSample } from "./sample.js";

/** @type {import("../widgets/fields.js").Option[]} */
const OPTIONS = [
  { name: "duplicates", label: "Repeated cells",
    kind: ["sum", "mean", "max", "min", "last", "error"] },
  { name: "missing", label: "An absent entry is", kind: ["zero", "unknown"] },
  { name: "same", label: "Columns that share labels", kind: "text", hint: "Such as from,to" },
  { name: "wide", label: "Mode of the other columns",
    kind: "text", hint: "Its name, such as year" },
  { name: "index_base", label: "Indices count from", kind: ["0", "1"] },
  { name: "shape", label: "Shape", kind: "text", hint: "Such as 4,5,6" },
  { name: "delimiter", label: "Delimiter", kind: "text" },
  { name: "quotes", label: "Quotes", kind: ["double", "backslash", "none"] },
  { name: "encoding", label: "Encoding", kind: "text", hint: "Such as windows-1252" },
  { name: "decimal", label: "Decimal mark", kind: ["point", "comma"] },
  { name: "dates", label: "Order in dates", kind: ["dmy", "mdy", "ymd", "unix", "excel"] },
  { name: "na", label: "Rows with an NA label", kind: ["drop", "keep"] },
  { name: "array", label: "Array", kind: "text", hint: "Its name in an .npz" },
  { name: "file", label: "File", kind: "text", hint: "Its name in a .zip" },
  { name: "format", label: "Format", kind: "text", hint: "Such as csv, parquet or tns" },
];

/**
 * @param {import("./sample.js").Sample} sample
 * @returns {{element: Child, parameters: () => Call["query"]}}
 */
function preview({ text, rows, keyed }) {
  const lines = text?.split(/\r\n?|\n/, 8).map((line) => line.slice(0, 200)).join("\n");
  const raw = h("div", { class: "stack" },
    lines && h("pre", { tabindex: 0 }, lines),
    h("p", { class: "muted" }, "tuckerd recognises the format from the file's content."));
  if (!rows) return { element: raw, parameters: () => ({}) };

  const chooser = columnChooser(rows, keyed);
  const automatic = h("input", { type: "checkbox" });
  const shown = h("div", {}, chooser.element);
  automatic.addEventListener("change", () =>
    fill(shown, automatic.checked ? raw : chooser.element));
  return {
    element: [shown, checkField("Let tuckerd work out the layout instead", automatic)],
    parameters: () => (automatic.checked ? {} : chooser.parameters()),
  };
}

/**
 * @param {File} file
 * @param {AbortSignal} signal
 * @param {() => void} onCancel Must abort the signal.
 */
export async function uploadForm(file, signal, onCancel) {
  // A file that the browser cannot preview is still the daemon's to judge, and to explain.
  const layout = preview(
    await readSample(file).catch(() => ({ text: null, rows: null, keyed: false })));
  const name = h("input", { value: file.name });
  const options = advancedOptions(OPTIONS);
  const submit = h("button", { class: "primary" }, "Upload");
  const status = h("div", { class: "stack" });

  /** @returns {Call} */
  function call() {
    /** @type {NonNullable<Call["query"]>} */
    const query = { name: name.value || undefined, ...layout.parameters(), ...options.values() };
    // The cells of a wide table are its values, so it has no value column.
    if (query.wide) query.value = undefined;
    return { method: "POST", path: "/v1/tensors", query, file };
  }

  /**
   * @param {number} sent
   * @param {number} seconds Since the last bytes were sent.
   */
  function showProgress(sent, seconds) {
    const sending = sent < file.size;
    const waited = seconds > 0 ? ` ${seconds} s` : "";
    fill(status,
      h("progress", { max: file.size, value: sending && sent, "aria-label": "Upload" }),
      h("p", { class: "muted" },
        sending ? `Sent ${bytes(sent)} of ${bytes(file.size)}` : `Reading and storing…${waited}`));
  }

  /** @param {Event} event */
  async function start(event) {
    event.preventDefault();
    submit.disabled = true;
    let sent = 0;
    let seconds = 0;
    /** @param {number} total */
    const onSent = (total) => {
      sent = total;
      seconds = 0;
      showProgress(sent, seconds);
    };
    // The daemon says nothing while it reads the file, so a clock shows that the page is waiting.
    const clock = setInterval(() => showProgress(sent, ++seconds), 1000);
    onSent(0);
    try {
      location.hash = tensorLink((await upload(call(), signal, onSent)).id);
    } catch (error) {
      fill(status, errorNotice(error));
      submit.disabled = false;
    } finally {
      clearInterval(clock);
    }
  }

  return card({ title: "Preview", hint: `${file.name}, ${bytes(file.size)}` },
    h("form", { class: "stack", submit: start },
      layout.element,
      h("div", { class: "fields wide" }, field("Name", name)),
      options.element,
      status,
      h("div", { class: "actions" },
        h("span", { class: "joined" }, submit, curlButton("upload", call)),
        h("button", { type: "button", click: onCancel }, "Cancel"))));
}
