// One mode at a time: its components, its factor, similar items and the worst-explained slices.

import { h } from "../lib/dom.js";
import { recall, remember } from "../lib/route.js";
import { segments } from "../widgets/fields.js";
import { slot } from "../widgets/notice.js";
import { componentsCard } from "./components.js";
import { factorCard } from "./factor.js";
import { residualsCard } from "./residuals.js";
import { similarItems } from "./similar.js";

/**
 * @param {FinishedJob} job
 * @param {Mode} mode
 * @param {AbortSignal} signal
 */
function modeCards(job, mode, signal) {
  const similar = similarItems(job, mode, signal);
  return [
    componentsCard(mode, similar.pick),
    mode.compressed && factorCard(job, mode, similar.pick, signal),
    h("div", { class: "columns" }, similar.element, residualsCard(job, mode, similar.pick, signal)),
  ];
}

/**
 * @param {Model} model
 * @param {AbortSignal} pageSignal
 */
export function modeExplorer({ job, modes }, pageSignal) {
  const panel = slot(pageSignal);
  /** @param {number} mode */
  const show = (mode) => panel.show(async (signal) => modeCards(job, modes[mode], signal));

  // A mode of a handful of items says little, so start with a larger one if there is any.
  const first = recall("mode", modes.length, Math.max(0, modes.findIndex((m) => m.dimension > 9)));
  show(first);
  const tabs = segments("Mode", modes.map(({ name }) => name), first, (mode) => {
    remember({ mode, plot: null, x: null, y: null, item: null, page: null });
    show(mode);
  });
  return [h("div", { class: "section-title" }, h("h2", {}, "Explore by"), tabs), panel.element];
}
