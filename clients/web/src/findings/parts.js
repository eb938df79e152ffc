// What the cards of the findings share.

import { jobPath, send } from "../lib/api.js";
import { fill, h, withVariables } from "../lib/dom.js";
import { count, itemName, modeNames, sentence } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { field } from "../widgets/fields.js";
import { slot } from "../widgets/notice.js";
import { clipped } from "../widgets/page.js";

const SUGGESTED_LABELS = 1000;
const GROWTH = 4;
/** The API lists no more than this. */
const LONGEST_LIST = 1000;

/**
 * A place for the answer to one route, with a button that copies the latest request for it.
 * @param {Job} job
 * @param {string} route
 * @param {string} action What the request does, for screen readers.
 * @param {AbortSignal} pageSignal
 */
export function answerSlot(job, route, action, pageSignal) {
  const { element, show } = slot(pageSignal);
  /** @type {Call} */
  let call = { path: `${jobPath(job.id)}/${route}` };

  /**
   * @param {Omit<Call, "path">} request
   * @param {(reply: any, signal: AbortSignal) => Child} draw
   */
  function load(request, draw) {
    call = { path: call.path, ...request };
    return show(async (signal) => {
      const reply = await send(call, signal);
      /** @type {string[]} */
      const warnings = reply.warnings ?? [];
      const notes = warnings.map((warning) => h("p", { class: "notice" }, sentence(warning)));
      return [notes, draw(reply, signal)];
    });
  }
  return { element, load, curl: curlButton(action, () => call) };
}

/**
 * Lengthens a list. A card fetches one item more than it shows, to learn whether it needs this.
 * @param {string} label
 * @param {number} shown
 * @param {(length: number) => void} show
 */
export const moreButton = (label, shown, show) => GROWTH * shown < LONGEST_LIST &&
  h("button", { class: "more", click: () => show(GROWTH * shown) }, label);

/**
 * @param {Item} item
 * @param {number} [size] From 0 to 1: how strongly it is coloured.
 */
export const chip = (item, size = 0.5) =>
  withVariables(h("span", { class: "chip" }, clipped(itemName(item))), { size });

/**
 * A box for one item of a mode, which suggests the mode's first labels.
 * @param {Study} study
 * @param {number} mode
 * @param {string} purpose Unique among the page's forms.
 * @param {AbortSignal} signal
 */
export function itemBox({ job, tensor }, mode, purpose, signal) {
  const labelled = tensor.labelled[mode];
  const list = h("datalist", { id: `${purpose}-${mode}` });
  const input = h("input", { list: list.id, placeholder: "any", autocomplete: "off" });
  const range = `An index from 0 to ${count(tensor.shape[mode] - 1)}`;
  const element = field(modeNames(tensor)[mode], input, labelled ? list : range);

  /** @type {Promise<string[]> | undefined} */
  let labels;
  /** An uncompressed mode has no factor to read them from, and its box works without them. */
  function suggestions() {
    const call = { path: `${jobPath(job.id)}/factors/${mode}`, query: { limit: SUGGESTED_LABELS } };
    labels ??= send(call, signal).then((reply) => reply.labels ?? [], () => []);
    return labels;
  }
  async function suggest() {
    fill(list, (await suggestions()).map((label) => h("option", { value: label })));
  }
  if (labelled) input.addEventListener("focus", suggest, { once: true });

  /** As the API's `labels` takes it: a label, an index where there are no labels, or null. */
  function value() {
    const text = input.value.trim();
    if (text === "") return null;
    return !labelled && /^#?\d+$/.test(text) ? Number(text.replace("#", "")) : text;
  }
  return { element, input, value, suggestions };
}
