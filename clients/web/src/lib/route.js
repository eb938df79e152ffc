// Links. A page's whole state is in the URL's fragment, so it survives a reload and can be shared.

/** @param {string} id */
export const tensorLink = (id) => `#/tensors/${encodeURIComponent(id)}`;

/**
 * @param {string} id
 * @param {string} [question] Whose answer comes first.
 */
export const jobLink = (id, question) =>
  `#/jobs/${encodeURIComponent(id)}${question ? `?ask=${question}` : ""}`;

export function currentRoute() {
  const [path, query] = location.hash.slice(1).split("?");
  return { path: path || "/", query: new URLSearchParams(query) };
}

/**
 * Records choices within a page in its link, without drawing the page again. Null removes one.
 * @param {Record<string, string | number | null>} choices
 */
export function remember(choices) {
  const { path, query } = currentRoute();
  for (const [name, value] of Object.entries(choices)) {
    if (value === null) query.delete(name);
    else query.set(name, String(value));
  }
  history.replaceState(null, "", `#${path}?${query}`.replace(/\?$/, ""));
}

/**
 * A remembered position in a list, or `fallback` if the link has none that fits.
 * @param {string} name
 * @param {number} length
 * @param {number} fallback
 */
export function recall(name, length, fallback) {
  const text = currentRoute().query.get(name) ?? "";
  return /^\d+$/.test(text) && Number(text) < length ? Number(text) : fallback;
}

/** Draws the current page again. */
export const refresh = () => window.dispatchEvent(new Event("hashchange"));
