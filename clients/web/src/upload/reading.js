// How a file will be read: the user's choices, and the daemon's preview of them.

import { fill, h } from "../lib/dom.js";
import { shape } from "../lib/format.js";
import { errorNotice, slot, warningNotice } from "../widgets/notice.js";
import { foldedOptions, optionFields } from "../widgets/options.js";
import { columnChooser } from "./columns.js";
import { asksFor, MEANING, SHAPES_COLUMNS, SPELLING } from "./parameters.js";
import { previewer } from "./preview.js";

const TYPING_PAUSE_MILLISECONDS = 400;

/** @param {Preview} preview Of a file that is no table. */
function arrayOutcome({ format, shape: sizes, cut, problem }) {
  if (problem) return "";
  if (!sizes || cut) return `This is a tensor in ${format} format. It has no columns to choose.`;
  return `You get a tensor of ${shape(sizes)}, read as ${format}.`;
}

/**
 * @param {Preview} preview
 * @param {string[]} cautions
 */
function remarks({ cut, warnings, problem }, cautions) {
  const title = cut ? "Check how the start of the file is read" : "Check how the file is read";
  return [problem && errorNotice(problem.detail), warningNotice(title, [...cautions, ...warnings])];
}

/**
 * @param {File} file
 * @param {AbortSignal} formSignal
 */
export async function fileReading(file, formSignal) {
  const source = previewer(file);
  const meaning = optionFields(MEANING);
  const spelling = foldedOptions("Advanced options", SPELLING);
  const verdict = slot(formSignal, "quietly");
  const columns = h("div");
  const summary = h("p", { class: "outcome", role: "status" });
  const columnFields = h("div", { class: "contents" });
  /** @type {ReturnType<typeof columnChooser> | null} */
  let chooser = null;
  let datesWereAskedFor = false;

  /** @returns {Query} */
  const parameters = () =>
    ({ ...chooser?.parameters(), ...meaning.values(), ...spelling.values() });

  function showChoices() {
    meaning.offer("duplicates", !chooser?.countsRows());
    meaning.offer("dates", datesWereAskedFor || Boolean(chooser?.hasDates()));
    if (chooser) fill(summary, chooser.outcome(meaning.values().duplicates));
  }

  /** @param {string} refusal Brings the parameters that it asks for into view. */
  function reveal(refusal) {
    spelling.element.open ||= SPELLING.some(({ name }) => asksFor(refusal, name));
    datesWereAskedFor ||= asksFor(refusal, "dates");
    showChoices();
  }

  /** @param {AbortSignal} signal */
  async function guessColumns(signal) {
    const guess = await source.read(parameters(), signal);
    chooser = guess.columns.length > 0 ? columnChooser(guess) : null;
    fill(columns, chooser?.element);
    fill(columnFields, chooser?.fields);
    fill(summary, arrayOutcome(guess));
    showChoices();
    return guess;
  }

  /** @param {number} pause In milliseconds. */
  const check = (pause) => verdict.show(async (signal) => {
    await new Promise((resolve) => setTimeout(resolve, pause));
    let preview = chooser ? null : await guessColumns(signal);
    if (chooser) {
      const canCheck = chooser.isComplete() && source.isCheap();
      if (!canCheck) return warningNotice("Check the columns", chooser.cautions());
      preview = await source.read(parameters(), signal);
      chooser.follow(preview);
    }
    if (preview?.problem) reveal(preview.problem.detail);
    return preview && remarks(preview, chooser?.cautions() ?? []);
  });

  let checked = check(0);
  /**
   * Checking a field only when it is left could move the button that was being pressed.
   * @param {Event & {target: HTMLInputElement}} event
   */
  function onInput({ target }) {
    if (SHAPES_COLUMNS.includes(target.name)) chooser = null;
    showChoices();
    checked = check(target.tagName === "INPUT" ? TYPING_PAUSE_MILLISECONDS : 0);
  }
  await checked;

  return {
    element: h("div", { class: "stack", input: onInput },
      verdict.element,
      columns,
      summary,
      h("div", { class: "fields roomy" }, meaning.fields, columnFields),
      spelling.element),
    reveal,
    /** Resolves when the preview has caught up with the choices. */
    settled: () => checked,
    /** Throws, to say what is missing. */
    parameters() {
      if (chooser && !chooser.isComplete()) throw new Error(chooser.outcome(undefined));
      return parameters();
    },
  };
}
