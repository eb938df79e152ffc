// The findings of a job, with the answer to the user's question first.

import { h } from "../lib/dom.js";
import { currentRoute } from "../lib/route.js";
import { actionButton } from "../widgets/buttons.js";
import { unusualCellsCard } from "./cells.js";
import { clustersCard } from "./clusters.js";
import { gapsCard } from "./gaps.js";
import { patternsCard } from "./patterns.js";
import { ask, QUESTIONS } from "./questions.js";
import { recommendCard } from "./recommend.js";
import { unusualCard } from "./unusual.js";

/** @type {Record<string, ((study: Study, signal: AbortSignal) => HTMLElement)[]>} */
const CARDS = {
  patterns: [patternsCard],
  unusual: [unusualCard, unusualCellsCard],
  alike: [clustersCard],
  recommend: [recommendCard],
  gaps: [gapsCard],
};

/**
 * Every model answers every question, but it was checked for one purpose at most.
 * @param {Study} study
 * @param {import("./questions.js").Question} question
 * @param {AbortSignal} signal
 */
const refitOffer = ({ tensor }, question, signal) => h("div", { class: "actions refit" },
  h("p", { class: "muted" }, "This model was not chosen for this question."),
  actionButton("Fit one that is", () => ask(tensor, question, signal)));

/**
 * @param {Study} study
 * @param {AbortSignal} signal
 */
export function findings(study, signal) {
  const { model, request } = study.job;
  const asked = currentRoute().query.get("ask");
  const answerable = QUESTIONS.filter(({ name }) => name !== "gaps" || model.missing === "unknown");
  const first = answerable.find(({ name }) => name === asked) ??
    answerable.find(({ purpose }) => purpose === request.purpose) ??
    answerable[0];
  const ordered = [first, ...answerable.filter((question) => question !== first)];
  return ordered.map((question) => {
    const cards = CARDS[question.name].map((draw) => draw(study, signal));
    if (question.purpose !== request.purpose) cards[0].append(refitOffer(study, question, signal));
    return cards;
  });
}
