// Adds a file's rows to a tensor, which gives a new one.

import { tensorPath } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { tensorLink } from "../lib/route.js";
import { curlButton } from "../widgets/buttons.js";
import { field } from "../widgets/fields.js";
import { errorNotice } from "../widgets/notice.js";
import { card } from "../widgets/page.js";
import { uploadInView } from "./form.js";

const CYCLES = ["hour_of_day", "weekday", "month_of_year"];

/**
 * The first mode that runs on in time, or -1.
 * @param {Tensor} tensor
 */
const timeMode = (tensor) =>
  tensor.mode_kinds.findIndex(({ unit }) => unit !== null && !CYCLES.includes(unit));

/**
 * @param {Tensor} tensor A sparse one.
 * @param {AbortSignal} signal
 */
export function appendCard(tensor, signal) {
  const mode = timeMode(tensor);
  const chooser = h("input", { type: "file", required: true });
  const periods = h("input", { type: "number", min: 1, placeholder: "all" });
  const submit = h("button", {}, "Add rows");
  const status = h("div", { class: "stack" });

  /** @returns {Call} */
  function call() {
    const file = chooser.files?.[0];
    if (!file) throw new Error("Choose a file first.");
    const keep = periods.value ? `${mode}:${periods.value}` : undefined;
    return { method: "POST", path: `${tensorPath(tensor.id)}/append`, query: { keep }, file };
  }

  /** @param {Event} event */
  async function start(event) {
    event.preventDefault();
    submit.disabled = true;
    try {
      location.hash = tensorLink((await uploadInView(call(), status, signal)).id);
    } catch (error) {
      fill(status, errorNotice(error));
      submit.disabled = false;
    }
  }

  const hint = "New rows are read as these were. You get a copy with both, and this one stays.";
  return card({ title: "Add rows", hint },
    h("form", { class: "stack", submit: start },
      h("div", { class: "fields roomy" },
        field("File", chooser),
        mode >= 0 && field(`How many ${tensor.mode_kinds[mode].unit}s to keep`, periods)),
      status,
      h("div", { class: "actions" },
        h("span", { class: "joined" }, submit, curlButton("add rows", call)))));
}
