// The form that starts a job with settings of the user's own.

import { send } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, modeNames } from "../lib/format.js";
import { jobLink } from "../lib/route.js";
import { curlButton } from "./buttons.js";
import { field, segments } from "./fields.js";
import { METHOD_OPTIONS, MODEL_OPTIONS } from "./job-options.js";
import { errorNotice } from "./notice.js";
import { foldedOptions } from "./options.js";

const SUGGESTED_RANK = 5;
const SUGGESTED_CAP = 50;

/** @typedef {{element: HTMLElement, values: () => object}} Goal */

/**
 * @param {Tensor} tensor
 * @returns {Goal}
 */
function byRanks(tensor) {
  const inputs = tensor.shape.map((size) => h("input",
    { type: "number", min: 1, value: Math.min(size, SUGGESTED_RANK), placeholder: "all" }));
  return {
    element: h("div", { class: "stack" },
      h("p", { class: "muted" },
        "A rank is the number of patterns to keep in a mode. More explain more, and are harder " +
        "to read. Leave one empty to keep that mode uncompressed."),
      h("div", { class: "fields" }, modeNames(tensor).map((name, mode) =>
        field(name, inputs[mode], `of ${count(tensor.shape[mode])}`)))),
    values: () => ({ ranks: inputs.map(({ value }) => (value ? Number(value) : null)) }),
  };
}

/** @returns {Goal} */
function byTolerance() {
  const tolerance = h("input",
    { type: "number", min: 0, max: 1, step: "any", value: 0.3, required: true });
  const cap = h("input", { type: "number", min: 1, value: SUGGESTED_CAP, placeholder: "none" });
  return {
    element: h("div", { class: "stack" },
      h("p", { class: "muted" },
        "tuckerd finds small ranks that meet a relative error. An error of 0.3 explains 91% of " +
        "the data, and 0.1 explains 99%."),
      h("div", { class: "fields" },
        field("Relative error", tolerance, "between 0 and 1"),
        field("Largest rank", cap, "in any mode"))),
    values: () => ({
      tolerance: tolerance.valueAsNumber,
      ranks: cap.value ? cap.valueAsNumber : undefined,
    }),
  };
}

/** @returns {Goal} */
function byPurpose() {
  const purpose = h("select", {},
    ["patterns", "recommend", "fill"].map((name) => h("option", {}, name)));
  return {
    element: h("div", { class: "stack" },
      h("p", { class: "muted" }, "A purpose chooses the ranks, and each option that you leave."),
      h("div", { class: "fields" }, field("Purpose", purpose))),
    values: () => ({ purpose: purpose.value }),
  };
}

/**
 * @param {Tensor} tensor
 * @param {AbortSignal} signal
 */
export function jobForm(tensor, signal) {
  const goals = [byRanks(tensor), byTolerance(), byPurpose()];
  let goal = goals[0];
  const shownGoal = h("div", {}, goal.element);
  const model = foldedOptions("Kind of model", MODEL_OPTIONS);
  const method = foldedOptions("Advanced options", METHOD_OPTIONS);
  const submit = h("button", { class: "primary" }, "Start job");
  const status = h("div");

  /** @returns {Call} */
  const call = () => ({
    method: "POST",
    path: "/v1/jobs",
    json: { tensor_id: tensor.id, ...goal.values(), ...model.values(), ...method.values() },
  });

  /** @param {Event} event */
  async function start(event) {
    event.preventDefault();
    submit.disabled = true;
    try {
      location.hash = jobLink((await send(call(), signal)).id);
    } catch (error) {
      fill(status, errorNotice(error));
      submit.disabled = false;
    }
  }

  const goalSwitch = segments("Goal", ["By ranks", "By tolerance", "By purpose"], 0, (i) => {
    goal = goals[i];
    fill(shownGoal, goal.element);
  });
  return h("details", { class: "card" },
    h("summary", {}, "Choose the settings yourself"),
    h("form", { class: "stack", submit: start },
      goalSwitch,
      shownGoal,
      model.element,
      method.element,
      status,
      h("div", { class: "actions" },
        h("span", { class: "joined" }, submit, curlButton("start job", call)))));
}
