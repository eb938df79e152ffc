// The questions that people bring, and the purpose of the job that answers each.

import { send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { jobLink } from "../lib/route.js";
import { actionButton, curlButton } from "../widgets/buttons.js";
import { card } from "../widgets/page.js";

/** @typedef {{name: string, purpose: string, title: string, hint: string}} Question */

/** @type {Question[]} */
export const QUESTIONS = [
  {
    name: "patterns",
    purpose: "patterns",
    title: "What goes together?",
    hint: "Groups of things that occur together, and when they do.",
  },
  {
    name: "unusual",
    purpose: "patterns",
    title: "What is unusual?",
    hint: "Days, items and single cells that break the pattern.",
  },
  {
    name: "alike",
    purpose: "patterns",
    title: "Which things are alike?",
    hint: "Customers, products or places, sorted into clusters.",
  },
  {
    name: "recommend",
    purpose: "recommend",
    title: "What should I recommend?",
    hint: "The likeliest items that someone does not have yet.",
  },
  {
    name: "gaps",
    purpose: "fill",
    title: "What belongs in the gaps?",
    hint: "Estimates for readings or ratings that are missing.",
  },
];

/**
 * @param {Tensor} tensor
 * @param {Question} question
 * @returns {Call}
 */
const jobCall = (tensor, { purpose }) =>
  ({ method: "POST", path: "/v1/jobs", json: { tensor_id: tensor.id, purpose } });

/**
 * Starts the job that answers a question, and goes to its page.
 * @param {Tensor} tensor
 * @param {Question} question
 * @param {AbortSignal} signal
 */
export async function ask(tensor, question, signal) {
  const job = await send(jobCall(tensor, question), signal);
  location.hash = jobLink(job.id, question.name);
}

/**
 * @param {Tensor} tensor
 * @param {AbortSignal} signal
 */
export function questionsCard(tensor, signal) {
  const offers = QUESTIONS.map((question) => h("div", { class: "question" },
    actionButton(question.title, () => ask(tensor, question, signal)),
    h("p", { class: "muted" }, question.hint),
    curlButton(question.title, () => jobCall(tensor, question))));
  return card(
    {
      title: "What do you want to know?",
      hint: "tuckerd chooses the model, and checks it on data that it holds back.",
    },
    h("div", { class: "questions" }, offers));
}
