// A box to ask for the best items of one mode, given items of the others.

import { h } from "../lib/dom.js";
import { itemName, modeNames } from "../lib/format.js";
import { longestMode, thingModes } from "../lib/modes.js";
import { recall, remember } from "../lib/route.js";
import { checkField, picker } from "../widgets/fields.js";
import { emptyNotice, loading } from "../widgets/notice.js";
import { card, clipped } from "../widgets/page.js";
import { answerSlot, itemBox } from "./parts.js";

/**
 * A log's first column mostly says who, so the items are in the longest of the later ones.
 * @param {Tensor} tensor
 */
function usualMode(tensor) {
  const things = thingModes(tensor);
  return longestMode(tensor, things.length > 1 ? things.slice(1) : things);
}

/**
 * Scores only order the items, so they are not shown.
 * @param {{items: Scored[]}} reply
 */
const ranking = ({ items }) => (items.length > 0
  ? h("ol", { class: "ranking" }, items.map((item) => h("li", {}, clipped(itemName(item)))))
  : emptyNotice("There is nothing left to recommend."));

/**
 * @param {Study} study
 * @param {AbortSignal} signal
 */
export function recommendCard(study, signal) {
  const { job, tensor } = study;
  const answer = answerSlot(job, "recommend", "recommendations", signal);
  const boxes = tensor.shape.map((_, mode) => itemBox(study, mode, "recommend", signal));
  const onlyNew = h("input", { type: "checkbox", checked: true });
  let target = recall("recommend", tensor.order, usualMode(tensor));

  /** @param {(reply: {items: Scored[]}) => Child} [draw] */
  function show(draw = ranking) {
    boxes.forEach(({ element }, mode) => {
      element.hidden = mode === target;
    });
    const labels = boxes.map((box, mode) => (mode === target ? null : box.value()));
    // For nobody in particular, every item is in the data already.
    const excludeKnown = onlyNew.checked && labels.some((label) => label !== null);
    const json = { mode: target, labels, exclude_known: excludeKnown };
    answer.load({ method: "POST", json }, draw);
  }

  /**
   * Where the data has every item already, they are ranked all the same.
   * @param {{items: Scored[]}} reply
   */
  function drawExample(reply) {
    if (reply.items.length === 0 && onlyNew.checked) {
      onlyNew.checked = false;
      show();
    }
    return ranking(reply);
  }

  /** Starts with someone's recommendations, to show what the boxes take. */
  async function showExample() {
    const mode = target === 0 ? 1 : 0;
    const [first] = tensor.labelled[mode] ? await boxes[mode].suggestions() : ["0"];
    boxes[mode].input.value ||= first ?? "";
    show(drawExample);
  }
  boxes[target].element.hidden = true;
  answer.element.append(loading());
  showExample();

  /** @param {Event} event */
  function submit(event) {
    event.preventDefault();
    show();
  }
  onlyNew.addEventListener("change", () => show());
  const modePicker = picker("Items of", modeNames(tensor), target, (mode) => {
    target = mode;
    remember({ recommend: mode });
    show();
  });
  return card(
    {
      title: "What to recommend",
      hint: "Say for whom or what, and get the likeliest items, best first.",
      actions: [modePicker, answer.curl],
    },
    h("form", { class: "stack", submit },
      h("div", { class: "fields roomy" }, boxes.map(({ element }) => element)),
      h("div", { class: "actions" },
        h("button", { class: "primary" }, "Recommend"),
        checkField("Leave out what the data already has", onlyNew))),
    answer.element);
}
