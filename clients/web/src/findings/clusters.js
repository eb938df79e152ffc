// The items of a mode, sorted into groups that behave alike.

import { h, withVariables } from "../lib/dom.js";
import { count, counted, itemName, modeNames } from "../lib/format.js";
import { longestMode, thingModes } from "../lib/modes.js";
import { recall, remember } from "../lib/route.js";
import { seriesVariable } from "../widgets/chart.js";
import { picker } from "../widgets/fields.js";
import { emptyNotice } from "../widgets/notice.js";
import { card, clipped } from "../widgets/page.js";
import { answerSlot, chip, moreButton } from "./parts.js";

/** Of the clusters, and of the members of each. */
const SHOWN_AT_FIRST = 9;
const COUNTS = [undefined, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20];
/** A mode with fewer items than this has little to group. */
const FEW_ITEMS = 10;
/** The reply names the cluster of every item, so a longer mode is grouped only on request. */
const MANY_ITEMS = 1e6;

/**
 * @param {Cluster} cluster
 * @param {number} position
 */
function clusterPanel({ size, items }, position) {
  const others = size - items.length;
  const panel = h("article", { class: "finding" },
    h("header", {},
      h("h3", {}, clipped(`Like ${itemName(items[0])}`)),
      h("span", { class: "muted" }, counted(size, "item"))),
    h("div", { class: "chips" },
      items.map((item) => chip(item)),
      others > 0 && h("small", { class: "muted" }, `and ${count(others)} more`)));
  return withVariables(panel, { tone: seriesVariable(position) });
}

/** @param {Tensor} tensor */
function usualMode(tensor) {
  const modes = thingModes(tensor).filter((mode) => tensor.shape[mode] <= MANY_ITEMS);
  if (modes.length === 0) return tensor.shape.indexOf(Math.min(...tensor.shape));
  return modes.find((mode) => tensor.shape[mode] >= FEW_ITEMS) ?? longestMode(tensor, modes);
}

/**
 * @param {Study} study
 * @param {AbortSignal} signal
 */
export function clustersCard({ job, tensor }, signal) {
  const answer = answerSlot(job, "clusters", "clusters", signal);
  const chosen = {
    alike: recall("alike", tensor.order, usualMode(tensor)),
    groups: recall("groups", COUNTS.length, 0),
  };

  /**
   * @param {{items: Cluster[]}} reply
   * @param {number} top
   */
  function draw({ items }, top) {
    const clusters = items.filter((cluster) => cluster.items.length > 0);
    if (clusters.length === 0) return emptyNotice("There are no items to group.");
    const hasMore = clusters.length > top || clusters.some(({ size }) => size > top);
    return [
      h("div", { class: "findings" }, clusters.slice(0, top).map(clusterPanel)),
      clusters.length > top &&
        h("p", { class: "muted" }, `These are the largest of ${clusters.length} clusters.`),
      hasMore && moreButton("Show more", top, show),
    ];
  }

  /** @param {number} top */
  function show(top) {
    const query = { mode: chosen.alike, count: COUNTS[chosen.groups], top };
    answer.load({ query }, (reply) => draw(reply, top));
  }
  show(SHOWN_AT_FIRST);

  /**
   * @param {string} label
   * @param {"alike" | "groups"} name
   * @param {string[]} choices
   */
  const choice = (label, name, choices) => picker(label, choices, chosen[name], (position) => {
    chosen[name] = position;
    remember(chosen);
    show(SHOWN_AT_FIRST);
  });
  return card({
    title: "Which things are alike",
    hint: "Clusters of items that behave in the same way, each with its most typical ones first.",
    actions: [
      choice("Group", "alike", modeNames(tensor)),
      choice("Clusters", "groups", COUNTS.map((amount) => String(amount ?? "automatic"))),
      answer.curl,
    ],
  }, answer.element);
}
