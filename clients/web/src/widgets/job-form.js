// The form that starts a job.

import { send } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, modeNames } from "../lib/format.js";
import { jobLink } from "../lib/route.js";
import { curlButton } from "./buttons.js";
import { advancedOptions, field, segments } from "./fields.js";
import { errorNotice } from "./notice.js";
import { card } from "./page.js";

const SUGGESTED_RANK = 5;
const SUGGESTED_CAP = 50;

/** @type {import("./fields.js").Option[]} */
const OPTIONS = [
  {
    name: "method",
    label: "Method",
    kind: ["auto", "minimal", "optimized", "maximal", "contracted", "hosvd", "hooi"],
  },
  { name: "seed", label: "Seed", kind: "number" },
  { name: "max_iterations", label: "Most iterations", kind: "number" },
  { name: "convergence", label: "Convergence", kind: "number" },
  { name: "timeout_seconds", label: "Time limit, seconds", kind: "number" },
  { name: "threads", label: "Threads", kind: "number" },
  { name: "processes", label: "Processes", kind: "number", hint: "Needs MPI" },
  { name: "warm_start", label: "Start from job", kind: "text", hint: "A job's id" },
  { name: "refine", label: "Refine the answer", kind: ["true"], hint: "Not for auto" },
  { name: "start", label: "Start vectors", kind: ["range", "random", "mean"] },
  { name: "extra_steps", label: "Extra steps", kind: "number" },
  { name: "small_mode", label: "Small modes", kind: ["cyclic", "random", "optimized"] },
  {
    name: "pivot",
    label: "Pivot",
    kind: ["krylov", "hosvd", "rank1", "core"],
    hint: "For optimized",
  },
  { name: "inner_steps", label: "Inner steps", kind: "number", hint: "For optimized" },
  { name: "warmup_steps", label: "Warm-up steps", kind: "number", hint: "For optimized" },
];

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

/**
 * @param {Tensor} tensor
 * @param {AbortSignal} signal
 */
export function jobForm(tensor, signal) {
  const goals = [byRanks(tensor), byTolerance()];
  let goal = goals[0];
  const shownGoal = h("div", {}, goal.element);
  const options = advancedOptions(OPTIONS);
  const submit = h("button", { class: "primary" }, "Start job");
  const status = h("div");

  /** @returns {Call} */
  const call = () => ({
    method: "POST",
    path: "/v1/jobs",
    json: { tensor_id: tensor.id, ...goal.values(), ...options.values() },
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

  const goalSwitch = segments("Goal", ["By ranks", "By tolerance"], 0, (position) => {
    goal = goals[position];
    fill(shownGoal, goal.element);
  });
  return card({ title: "Find patterns", actions: goalSwitch },
    h("form", { class: "stack", submit: start },
      shownGoal,
      options.element,
      status,
      h("div", { class: "actions" },
        h("span", { class: "joined" }, submit, curlButton("start job", call)))));
}
