// The items that behave most like a chosen one.

import { jobPath, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { itemName } from "../lib/format.js";
import { recall, remember } from "../lib/route.js";
import { curlButton } from "../widgets/buttons.js";
import { emptyNotice, slot } from "../widgets/notice.js";
import { card } from "../widgets/page.js";
import { barList } from "./bars.js";

/**
 * Returns the card, and the function by which other widgets choose its item.
 * @param {Job} job
 * @param {Mode} mode
 * @param {AbortSignal} pageSignal
 */
export function similarItems(job, mode, pageSignal) {
  const heaviest = mode.components[mode.strongestFirst[0]]?.items[0];
  const labelled = heaviest?.label != null;
  const input = h("input", { required: true, "aria-label": labelled ? "Label" : "Index" });
  const panel = slot(pageSignal);
  /** @type {Call} */
  let call;

  /** @param {{index: number | string} | {label: string}} choice */
  function show(choice) {
    call = { path: `${jobPath(job.id)}/similar`, query: { mode: mode.mode, ...choice, top: 8 } };
    return panel.show(async (signal) => {
      /** @type {Item & {items: (Item & {score: number})[], warnings: string[]}} */
      const reply = await send(call, signal);
      input.value = itemName(reply);
      remember({ item: reply.index === heaviest?.index ? null : reply.index });
      if (reply.items.length === 0) return emptyNotice(reply.warnings[0] ?? "Nothing is similar.");
      return barList(
        reply.items.map((item) => ({ item, size: item.score, text: item.score.toFixed(3) })), pick);
    });
  }

  /** @param {Item} item */
  async function pick({ index }) {
    await show({ index });
    input.focus({ preventScroll: true });
    element.scrollIntoView({ block: "nearest" });
  }

  /** @param {Event} event */
  function search(event) {
    event.preventDefault();
    show(labelled ? { label: input.value } : { index: input.value.replace("#", "") });
  }

  const element = card(
    {
      title: "Similar items",
      hint: "Type an item, or click one above. A score of 1 is the same behaviour.",
      actions: curlButton("similar items", () => call),
    },
    h("form", { class: "search", submit: search }, input, h("button", {}, "Find")),
    panel.element);
  show({ index: recall("item", mode.dimension, heaviest?.index ?? 0) });
  return { element, pick };
}
