// How far a model can be trusted, in words.

import { h } from "../lib/dom.js";
import { count, fittedData, number, percent } from "../lib/format.js";
import { warningNotice } from "../widgets/notice.js";

/** A score on fewer entries than this is mostly luck. */
const FEWEST_HELD_OUT = 30;

/** By the model's gain over the baseline, best first. */
const GRADES = [
  { gain: 0.2, tone: "good", title: "The model is much better than a simple guess" },
  { gain: 0.05, tone: "good", title: "The model is better than a simple guess" },
  { gain: 0.005, tone: "doubtful", title: "The model is only a little better than a simple guess" },
  { gain: -Infinity, tone: "poor", title: "The model is no better than a simple guess" },
];

/**
 * @param {number} value
 * @param {number} baseline
 * @param {number} heldOut
 */
const errorInWords = (value, baseline, heldOut) =>
  `On ${count(heldOut)} entries hidden from it, its typical error was ${number(value)}. ` +
  `Guessing from each item's overall level gives ${number(baseline)}.`;

/**
 * @param {number} value
 * @param {number} baseline
 * @param {number} heldOut
 */
const rankingInWords = (value, baseline, heldOut) =>
  `Asked for ${count(heldOut)} entries hidden from it, it scored ${value.toFixed(2)}, ` +
  "where 1 means that the right item always came first and 0.5 that it came second. " +
  `Offering the most popular items scores ${baseline.toFixed(2)}. ` +
  "Both understate, as right answers that the data lacks count as wrong.";

/**
 * @param {number} before
 * @param {number} after
 */
const reduction = (before, after) => (before > 0 ? 1 - after / before : 0);

/**
 * Among many items even a good model scores low, and among few even popularity scores high. So
 * either counts: a better typical rank, or less of a shortfall from the perfect score.
 * @param {number} value
 * @param {number} baseline
 */
const rankingGain = (value, baseline) =>
  Math.max(reduction(value, baseline), reduction(1 - baseline, 1 - value));

/** @param {FinishedJob} job */
function unchecked(job) {
  const remedy = job.request.purpose === "approximate" &&
    " Ask a question on the data's page to get a model that is checked.";
  return {
    tone: "doubtful",
    title: "The model has not been checked",
    text: [
      `It explains ${percent(Math.max(0, job.norms.captured))} of ${fittedData(job)}. ` +
      "No entries were hidden from it, so some of that may be noise.",
      remedy,
    ],
  };
}

/**
 * @param {FinishedJob} job
 * @returns {{tone: string, title: string, text: Child}}
 */
function verdict(job) {
  const { validation } = job;
  if (validation?.value == null || validation.baseline === null) return unchecked(job);
  const { metric, value, baseline, held_out: heldOut } = validation;
  const isRefresh = Boolean(job.request.warm_start) && validation.tried.length === 1;
  const text = (metric === "mrr" ? rankingInWords : errorInWords)(value, baseline, heldOut) +
    (isRefresh ? " A refresh keeps the score of the job that chose its settings." : "");
  if (heldOut < FEWEST_HELD_OUT) {
    return { tone: "doubtful", title: "There is too little data to check the model well", text };
  }
  const gain = metric === "mrr" ? rankingGain(value, baseline) : reduction(baseline, value);
  const { tone, title } = GRADES.find((grade) => gain >= grade.gain) ?? GRADES[GRADES.length - 1];
  const caution = tone === "poor" && " Do not rely on the findings below.";
  return { tone, title, text: [text, caution] };
}

/** @param {FinishedJob} job */
export function trustNotice(job) {
  const { tone, title, text } = verdict(job);
  return h("section", { class: "stack", "aria-label": "How far to trust this" },
    h("div", { class: `notice ${tone}` }, h("strong", {}, title), h("p", {}, text)),
    warningNotice("Keep in mind", job.warnings));
}
