// A chosen file: how it will be read, and the upload's progress.

import { upload } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { bytes } from "../lib/format.js";
import { tensorLink } from "../lib/route.js";
import { curlButton } from "../widgets/buttons.js";
import { field } from "../widgets/fields.js";
import { errorNotice } from "../widgets/notice.js";
import { optionFields } from "../widgets/options.js";
import { card } from "../widgets/page.js";
import { FILING } from "./parameters.js";
import { fileReading } from "./reading.js";

/**
 * @param {number} size
 * @param {number} sent
 * @param {number} seconds Since the last bytes were sent.
 */
function progress(size, sent, seconds) {
  const sending = sent < size;
  const waited = seconds > 0 ? ` ${seconds} s` : "";
  return [
    h("progress", { max: size, value: sending && sent, "aria-label": "Upload" }),
    h("p", { class: "muted" },
      sending ? `Sent ${bytes(sent)} of ${bytes(size)}` : `Reading and storing…${waited}`),
  ];
}

/**
 * @param {Call} call
 * @param {HTMLElement} status Shows the progress.
 * @param {AbortSignal} signal
 * @returns {Promise<Tensor>}
 */
export function uploadInView(call, status, signal) {
  let sent = 0;
  let seconds = 0;
  const show = () => fill(status, progress(call.file?.size ?? 0, sent, seconds));
  // The daemon says nothing while it reads the file, so a clock shows that the page is waiting.
  const clock = setInterval(() => {
    seconds++;
    show();
  }, 1000);
  show();
  return upload(call, signal, (total) => {
    sent = total;
    seconds = 0;
    show();
  }).finally(() => clearInterval(clock));
}

/**
 * @param {File} file
 * @param {AbortSignal} signal
 * @param {() => void} onCancel Must abort the signal.
 */
export async function uploadForm(file, signal, onCancel) {
  const reading = await fileReading(file, signal);
  const name = h("input", { value: file.name });
  const filing = optionFields(FILING);
  const submit = h("button", { class: "primary" }, "Upload");
  const status = h("div", { class: "stack" });

  /** @returns {Call} */
  const call = () => ({
    method: "POST",
    path: "/v1/tensors",
    query: { name: name.value || undefined, ...filing.values(), ...reading.parameters() },
    file,
  });

  /** @param {Event} event */
  async function start(event) {
    event.preventDefault();
    submit.disabled = true;
    try {
      await reading.settled();
      const tensor = await uploadInView(call(), status, signal);
      location.hash = tensorLink(tensor.id);
    } catch (error) {
      fill(status, errorNotice(error));
      reading.reveal(error instanceof Error ? error.message : "");
      submit.disabled = false;
    }
  }

  return card({ title: "Preview", hint: `${file.name}, ${bytes(file.size)}` },
    h("form", { class: "stack", submit: start },
      reading.element,
      h("div", { class: "fields roomy" }, field("Name", name), filing.fields),
      status,
      h("div", { class: "actions" },
        h("span", { class: "joined" }, submit, curlButton("upload", call)),
        h("button", { type: "button", click: onCancel }, "Cancel"))));
}
