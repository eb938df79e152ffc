// A mode's factor as a map of its items, or as lines.

import { recall, remember } from "../lib/route.js";
import { curlButton } from "../widgets/buttons.js";
import { segments } from "../widgets/fields.js";
import { slot } from "../widgets/notice.js";
import { card } from "../widgets/page.js";
import { factorLines } from "./lines.js";
import { factorPath, PLOT_ROWS } from "./rows.js";
import { factorScatter } from "./scatter.js";

/**
 * @param {Job} job
 * @param {Mode} mode
 * @param {(item: Item) => void} onPick
 * @param {AbortSignal} pageSignal
 */
export function factorCard(job, mode, onPick, pageSignal) {
  const plots = [{ name: "Lines", draw: factorLines }];
  if (mode.rank > 1) plots.unshift({ name: "Map", draw: factorScatter });
  const panel = slot(pageSignal);
  /** @param {number} plot */
  const show = (plot) => panel.show(async (signal) => plots[plot].draw(job, mode, onPick, signal));

  const first = recall("plot", plots.length, mode.isTime ? plots.length - 1 : 0);
  show(first);
  const call = { path: factorPath(job, mode), query: { rows: "used", limit: PLOT_ROWS } };
  const actions = [
    segments("Plot", plots.map(({ name }) => name), first, (plot) => {
      remember({ plot });
      show(plot);
    }),
    curlButton("factor rows", () => call),
  ];
  return card({ title: "Weights of the items", actions }, panel.element);
}
