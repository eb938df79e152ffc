// The numerical views of a model. Only bounded parts of a factor are fetched, whatever its size.

import { jobPath, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { modeNames } from "../lib/format.js";
import { isTime } from "../lib/modes.js";
import { coreCard } from "./core.js";
import { downloadsCard } from "./downloads.js";
import { modeExplorer } from "./explorer.js";
import { interactionsCard } from "./interactions.js";
import { settingsCard } from "./settings.js";
import { historyCard, spectrumCard } from "./spectrum.js";
import { summaryTiles } from "./summary.js";

/** @param {Component[]} components */
const byStrength = (components) => [...components.keys()]
  .sort((a, b) => components[b].singular_value - components[a].singular_value);

/**
 * @param {Study} study
 * @param {AbortSignal} signal
 */
export async function numbers({ job, tensor }, signal) {
  const call = { path: `${jobPath(job.id)}/components`, query: { top: 8 } };
  /** @type {{modes: Mode[], core: Interaction[]}} */
  const reply = await send(call, signal);
  const modes = modeNames(tensor).map((name, mode) => ({
    ...reply.modes[mode],
    name,
    isTime: isTime(tensor, mode),
    strongestFirst: byStrength(reply.modes[mode].components),
  }));
  const model = { job, tensor, modes, interactions: reply.core };
  return [
    summaryTiles(model),
    settingsCard(job),
    interactionsCard(model, call),
    modeExplorer(model, signal),
    h("h2", { class: "section-title" }, "The model"),
    h("div", { class: "columns" },
      spectrumCard(model, signal),
      coreCard(model, signal),
      historyCard(model, signal),
      downloadsCard(model)),
  ];
}
