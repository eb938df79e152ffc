// The result of a job. Only bounded parts of a factor are fetched, whatever its size.

import { jobPath, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { modeNames } from "../lib/format.js";
import { warningNotice } from "../widgets/notice.js";
import { coreCard } from "./core.js";
import { downloadsCard } from "./downloads.js";
import { modeExplorer } from "./explorer.js";
import { patternsCard } from "./patterns.js";
import { historyCard, spectrumCard } from "./spectrum.js";
import { summaryTiles } from "./summary.js";

/**
 * @param {FinishedJob} job
 * @param {Tensor} tensor
 * @param {AbortSignal} signal
 */
export async function result(job, tensor, signal) {
  const components = { path: `${jobPath(job.id)}/components`, query: { top: 8 } };
  /** @type {{modes: Mode[], core: Interaction[]}} */
  const { modes, core } = await send(components, signal);
  modeNames(tensor).forEach((name, mode) => (modes[mode].name = name));
  const model = { job, tensor, modes, interactions: core };
  const patterns = await patternsCard(model, components, signal);
  return [
    summaryTiles(model),
    warningNotice("Warnings", job.warnings),
    patterns,
    modeExplorer(model, signal),
    h("h2", { class: "section-title" }, "The model"),
    h("div", { class: "columns" },
      spectrumCard(model, signal),
      coreCard(model, signal),
      historyCard(model, signal),
      downloadsCard(model)),
  ];
}
