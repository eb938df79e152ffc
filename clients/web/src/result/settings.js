// What kind of model it is, and what was tried on the way to it.

import { h } from "../lib/dom.js";
import { count, counted, number } from "../lib/format.js";
import { card } from "../widgets/page.js";
import { table } from "../widgets/table.js";

const METRICS = { rmse: "Root mean square error", mrr: "Mean reciprocal rank" };

/** @param {number | null} value */
const score = (value) => (value === null ? "–" : String(Number(value.toPrecision(4))));

/** @param {Validation} validation */
function trials({ metric, baseline, held_out: heldOut, tried }) {
  return h("details", {},
    h("summary", {},
      `${counted(tried.length, "setting")} tried on ${count(heldOut)} hidden entries, ` +
      `where the baseline has ${score(baseline)}`),
    table([
      { title: "Ranks", cell: ({ ranks }) => ranks.map((rank) => rank ?? "all").join(" × ") },
      { title: "Transform", cell: ({ transform }) => transform },
      { title: "Ridge weight", numeric: true, cell: (trial) => number(trial.regularization) },
      { title: "Balance", numeric: true, cell: ({ balance }) => number(balance) },
      { title: METRICS[metric], numeric: true, cell: ({ value }) => score(value) },
    ], tried));
}

/** @param {FinishedJob} job */
export function settingsCard({ model, validation }) {
  const settings = [
    ["Absent entries", model.missing],
    ["Factors", model.nonnegative ? "non-negative" : "orthonormal"],
    ["Loss", model.loss === "poisson" ? "Poisson" : model.loss],
    ["Transform", model.transform],
    ["Ridge weight", number(model.regularization)],
    ["Balance", number(model.balance)],
  ];
  if (model.log_likelihood != null) settings.push(["Log-likelihood", number(model.log_likelihood)]);
  return card({ title: "Kind of model" },
    h("dl", { class: "settings" }, settings.map(([name, value]) =>
      h("div", {}, h("dt", { class: "muted" }, name), h("dd", {}, value)))),
    validation && validation.tried.length > 0 && trials(validation));
}
