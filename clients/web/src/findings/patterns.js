// Patterns as named groups, each with its course over time.

import { h, withVariables } from "../lib/dom.js";
import { itemName, modeNames, percent, shorten } from "../lib/format.js";
import { seriesVariable } from "../widgets/chart.js";
import { emptyNotice } from "../widgets/notice.js";
import { card, clipped } from "../widgets/page.js";
import { sparkline } from "../widgets/sparkline.js";
import { answerSlot, chip, moreButton } from "./parts.js";

const SHOWN_AT_FIRST = 6;
const ITEMS_A_MODE = 6;
/** An item lighter than this part of the heaviest is no example of its pattern. */
const LIGHTEST = 0.3;
const LONGEST_NAME = 70;

/**
 * The daemon's name or, if that is too long for a heading, the heaviest item of each group.
 * @param {Pattern} pattern
 */
function heading({ name, modes }) {
  if (name.length <= LONGEST_NAME) return name;
  const leaders = modes.filter((part) => !part.course).flatMap(({ items }) => items.slice(0, 1));
  return leaders.map((item) => shorten(itemName(item), 40)).join(" · ");
}

/**
 * @param {number[]} weights
 * @param {string[] | null} periods
 * @param {string} name Of the mode.
 */
function course(weights, periods, name) {
  const periodAt = (/** @type {number} */ index) => periods?.[index] ?? `#${index}`;
  const peak = weights.reduce((best, weight, i) => (weight > weights[best] ? i : best), 0);
  return h("figure", { class: "course" },
    h("figcaption", { class: "muted" }, clipped(`${name}, highest at ${periodAt(peak)}`)),
    sparkline(weights, `Its course over ${name}`),
    h("div", { class: "ends muted" }, clipped(periodAt(0)), clipped(periodAt(weights.length - 1))));
}

/**
 * @param {Pattern} pattern
 * @param {number} position
 * @param {string[]} names Of the modes.
 * @param {(string[] | null)[]} periods
 */
function patternPanel(pattern, position, names, periods) {
  const { name, share, sign, modes } = pattern;
  const groups = modes.filter((part) => !part.course).map(({ mode, items }) => [
    h("dt", { class: "muted" }, clipped(names[mode])),
    h("dd", { class: "chips" },
      items.filter(({ weight }) => weight >= LIGHTEST).map((item) => chip(item, item.weight))),
  ]);
  const courses = modes.map((part) =>
    part.course && course(part.course, periods[part.mode], names[part.mode]));
  const panel = h("article", { class: "finding" },
    h("header", {},
      h("h3", { title: name }, heading(pattern)),
      h("span", { class: "muted", title: "Its share of the data" }, percent(share))),
    sign < 0 && h("p", { class: "muted" }, "These are low together."),
    h("dl", { class: "members" }, groups),
    courses);
  return withVariables(panel, { tone: seriesVariable(position) });
}

/**
 * @param {Study} study
 * @param {AbortSignal} signal
 */
export function patternsCard({ job, tensor }, signal) {
  const answer = answerSlot(job, "patterns", "patterns", signal);

  /**
   * @param {{items: Pattern[], periods: (string[] | null)[]}} reply
   * @param {number} shown
   */
  function draw({ items, periods }, shown) {
    if (items.length === 0) return emptyNotice("The model has no patterns.");
    const panels = items.slice(0, shown).map((pattern, position) =>
      patternPanel(pattern, position, modeNames(tensor), periods));
    return [
      h("div", { class: "findings" }, panels),
      items.length > shown && moreButton("More patterns", shown, show),
    ];
  }

  /** @param {number} shown */
  function show(shown) {
    answer.load({ query: { top: shown + 1, items: ITEMS_A_MODE } }, (reply) => draw(reply, shown));
  }
  show(SHOWN_AT_FIRST);

  return card({
    title: "What goes together",
    hint: "Each pattern is a group of things that occur together, with its share of the data. " +
      "A stronger colour marks a heavier member.",
    actions: answer.curl,
  }, answer.element);
}
