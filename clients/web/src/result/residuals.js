// The slices that the model explains worst.

import { jobPath, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { fittedData, number, percent } from "../lib/format.js";
import { curlButton } from "../widgets/buttons.js";
import { segments } from "../widgets/fields.js";
import { emptyNotice, slot } from "../widgets/notice.js";
import { card } from "../widgets/page.js";
import { barList } from "./bars.js";

/**
 * @type {{name: string, sort?: string, hint: string, measure: (slice: Slice) => number,
 *   format: (value: number) => string}[]}
 */
const ORDERS = [
  {
    name: "Overall",
    hint: "Each item's part of all that is left unexplained.",
    measure: (slice) => slice.share,
    format: percent,
  },
  {
    name: "For its size",
    sort: "relative_residual",
    hint: "Each item's own relative error.",
    measure: (slice) => slice.relative_residual ?? 0,
    format: number,
  },
];

/**
 * @param {FinishedJob} job
 * @param {Mode} mode
 * @param {(item: Item) => void} onPick
 * @param {AbortSignal} pageSignal
 */
export function residualsCard(job, { mode }, onPick, pageSignal) {
  const panel = slot(pageSignal);
  /** @type {Call} */
  let call;

  /** @param {number} order */
  function show(order) {
    const { sort, hint, measure, format } = ORDERS[order];
    call = { path: `${jobPath(job.id)}/residuals`, query: { mode, sort, top: 8 } };
    panel.show(async (signal) => {
      /** @type {Slice[]} */
      const slices = (await send(call, signal)).items;
      const rows = slices.filter(({ residual }) => residual > 0).map((item) =>
        ({ item, size: measure(item) / measure(slices[0]), text: format(measure(item)) }));
      if (rows.length === 0) return emptyNotice("The model explains every item.");
      return [barList(rows, onPick), h("p", { class: "muted" }, hint)];
    });
  }
  show(0);

  return card(
    {
      title: "Worst explained",
      hint: `Where the model is furthest from ${fittedData(job)}.`,
      actions: curlButton("worst-explained slices", () => call),
    },
    segments("Order", ORDERS.map(({ name }) => name), 0, show),
    panel.element);
}
