// The access token. It lasts as long as the browser tab, and never enters a URL.

import { h } from "./dom.js";

const KEY = "tuckerd.token";

/** @type {Promise<boolean> | null} */
let openQuestion = null;

export const hasToken = () => sessionStorage.getItem(KEY) !== null;

export const forgetToken = () => sessionStorage.removeItem(KEY);

/** @returns {Record<string, string>} */
export function tokenHeaders() {
  return hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {};
}

/**
 * Resolves to whether the user gave a token. Requests that are refused together share one dialog.
 * @param {string} reason
 */
export function askForToken(reason) {
  openQuestion ??= new Promise((resolve) => {
    const input = h("input", {
      type: "password",
      required: true,
      autocomplete: "off",
      pattern: "\\s*[!-~]+\\s*",
      title: "A token has no spaces or accented letters.",
    });
    const form = h("form", { method: "dialog", class: "stack" },
      h("h2", { id: "token-title" }, "Access token needed"),
      h("p", { class: "muted" }, reason),
      h("label", { class: "field" }, "Token", input),
      h("div", { class: "actions" },
        h("button", { class: "primary", value: "use" }, "Use token"),
        h("button", { formnovalidate: true }, "Cancel")));
    const dialog = h("dialog", { "aria-labelledby": "token-title" }, form);
    dialog.addEventListener("close", () => {
      const given = dialog.returnValue === "use";
      if (given) sessionStorage.setItem(KEY, input.value.trim());
      dialog.remove();
      openQuestion = null;
      resolve(given);
    });
    document.body.append(dialog);
    dialog.showModal();
  });
  return openQuestion;
}
