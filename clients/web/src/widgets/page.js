// The frames that every page is made of.

import { h } from "../lib/dom.js";

/** A longer figure would wrap in its tile at the usual size. */
const LONG_FIGURE = 10;

/**
 * Also names the browser tab.
 * @param {{title: string, subtitle?: Child, parent?: {name: string, href: string},
 *   actions?: Child}} parts
 */
export function pageHeader({ title, subtitle, parent, actions }) {
  document.title = `${title} · tuckerd`;
  return h("header", { class: "page-header" },
    h("div", {},
      parent && h("a", { class: "parent clip", href: parent.href }, `← ${parent.name}`),
      h("h1", {}, title),
      subtitle && h("p", { class: "muted" }, subtitle)),
    h("div", { class: "actions" }, actions));
}

/**
 * @param {{title: string, hint?: string, actions?: Child}} head
 * @param {Child[]} content
 */
export function card({ title, hint, actions }, ...content) {
  return h("section", { class: "card", "aria-label": title },
    h("header", {},
      h("h2", {}, title),
      h("div", { class: "actions" }, actions),
      hint && h("p", { class: "muted" }, hint)),
    content);
}

/** @param {{name: string, value: string, note: string}[]} figures */
export function tiles(figures) {
  return h("dl", { class: "tiles" }, figures.map(({ name, value, note }) =>
    h("div", { class: "card" },
      h("dt", {}, name),
      h("dd", { class: value.length > LONG_FIGURE ? "figure small" : "figure" }, value),
      h("dd", { class: "muted" }, note))));
}

/**
 * Users' text on one line, cut to fit, and whole on hover.
 * @param {string} text
 */
export const clipped = (text) => h("bdi", { class: "clip", title: text }, text);
