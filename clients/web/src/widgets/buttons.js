// Buttons that talk to the daemon, and the dialogs that they open.

import { download, send } from "../lib/api.js";
import { curlCommand } from "../lib/curl.js";
import { h } from "../lib/dom.js";
import { errorNotice } from "./notice.js";

/**
 * @param {string} title
 * @param {Child} content
 * @param {Child} [actions]
 */
function openDialog(title, content, actions) {
  const dialog = h("dialog", { "aria-label": title });
  dialog.addEventListener("close", () => dialog.remove());
  dialog.append(
    h("div", { class: "stack" },
      h("h2", {}, title),
      content,
      h("div", { class: "actions" },
        actions,
        h("button", { autofocus: true, click: () => dialog.close() }, "Close"))));
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * Ignores clicks while `act` runs, and explains its failure.
 * @param {string} label
 * @param {() => Promise<unknown>} act
 * @param {string} [look] A class of controls.css.
 */
export function actionButton(label, act, look) {
  const button = h("button", { type: "button", class: look }, label);
  button.addEventListener("click", async () => {
    if (button.hasAttribute("aria-busy")) return;
    button.setAttribute("aria-busy", "true");
    await act().catch((error) => {
      if (error.name !== "AbortError") openDialog("That did not work", errorNotice(error));
    });
    button.removeAttribute("aria-busy");
  });
  return button;
}

/**
 * Copies a request as a curl command, and shows it: a page served over plain HTTP from another
 * machine has no clipboard.
 * @param {string} action What the request does, for screen readers.
 * @param {() => Call} currentCall May throw, to say what is missing.
 */
export function curlButton(action, currentCall) {
  const button = actionButton("curl", async () => {
    const command = curlCommand(currentCall());
    const copied = await navigator.clipboard?.writeText(command).then(() => true, () => false);
    const text = h("pre", { class: "command" }, command);
    openDialog(copied ? "Copied to the clipboard" : "Copy this command", text);
    if (!copied) getSelection()?.selectAllChildren(text);
  }, "curl");
  button.title = `Copy as curl: ${action}`;
  button.setAttribute("aria-label", button.title);
  return button;
}

/**
 * @param {string} label
 * @param {Call} call
 */
export const downloadButton = (label, call) =>
  h("span", { class: "joined" },
    actionButton(label, () => download(call)),
    curlButton(`download ${label}`, () => call));

/**
 * Deletes after asking, then goes to the link `next`.
 * @param {{question: string, consequence: string, call: Call, next: string}} deletion
 */
export function deleteButton({ question, consequence, call, next }) {
  const ask = () => {
    const confirm = actionButton("Delete", async () => {
      await send(call);
      dialog.close();
      location.hash = next;
    }, "danger");
    const dialog = openDialog(question, h("p", {}, consequence),
      [confirm, curlButton("delete", () => call)]);
  };
  return h("button", { click: ask }, "Delete…");
}
