// Loading, empty, warning and error states.

import { fill, h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";

export const loading = () => h("p", { class: "loading", role: "status" }, "Loading…");

/** @param {Child} message */
export const emptyNotice = (message) => h("p", { class: "empty" }, message);

/** @param {unknown} error */
export const errorNotice = (error) =>
  h("p", { class: "notice error", role: "alert" },
    error instanceof Error ? error.message : String(error));

/**
 * @param {string} title
 * @param {string[]} warnings
 */
export const warningNotice = (title, warnings) =>
  warnings.length > 0 &&
  h("div", { class: "notice" },
    h("strong", {}, title),
    h("ul", {}, warnings.map((warning) => h("li", {}, sentence(warning)))));

/**
 * A place for content that takes time. Each `show` aborts the one before it, so a slow reply
 * cannot replace a later one, and a failure appears in place of its content.
 * @param {AbortSignal} pageSignal
 * @param {"quietly"} [manner] For a slot that is mostly empty: it does not say that it is loading.
 */
export function slot(pageSignal, manner) {
  const element = h("div", { class: "slot" });
  let current = new AbortController();
  pageSignal.addEventListener("abort", () => current.abort());

  /** @param {(signal: AbortSignal) => Promise<Child>} load */
  async function show(load) {
    current.abort();
    current = new AbortController();
    const { signal } = current;
    element.setAttribute("aria-busy", "true");
    if (!manner && !element.hasChildNodes()) fill(element, loading());
    const content = await load(signal).catch(errorNotice);
    if (signal.aborted) return;
    fill(element, content).removeAttribute("aria-busy");
  }
  return { element, show };
}
