// Draws the view that the URL names.

import { fill, h } from "../lib/dom.js";
import { currentRoute, refresh } from "../lib/route.js";
import { themeSwitch } from "../lib/theme.js";
import { forgetToken, hasToken } from "../lib/token.js";
import { homeView } from "./home.js";
import { jobView } from "./job.js";
import { jobsView } from "./jobs.js";
import { tensorView } from "./tensor.js";
import { recolorCharts } from "../widgets/chart.js";
import { errorNotice, loading } from "../widgets/notice.js";
import { pageHeader } from "../widgets/page.js";

/** @type {[RegExp, (visit: Visit) => Promise<Child>][]} */
const ROUTES = [
  [/^\/$/, homeView],
  [/^\/tensors\/([^/]+)$/, tensorView],
  [/^\/jobs$/, jobsView],
  [/^\/jobs\/([^/]+)$/, jobView],
];

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const signOut = h("button", { class: "quiet", hidden: true }, "Forget token");
let currentVisit = new AbortController();

/** @param {AbortSignal} signal */
async function content(signal) {
  const { path } = currentRoute();
  for (const [pattern, view] of ROUTES) {
    const match = pattern.exec(path);
    if (match) return view({ id: decodeURIComponent(match[1] ?? ""), signal });
  }
  throw new Error("There is no page at this address.");
}

/** @param {Error} error */
function errorPage(error) {
  return [
    pageHeader({ title: "This page cannot be shown" }),
    errorNotice(error),
    h("div", { class: "actions" },
      h("button", { click: refresh }, "Try again"),
      h("a", { href: "#/" }, "Go to your data")),
  ];
}

async function draw() {
  currentVisit.abort();
  currentVisit = new AbortController();
  const { signal } = currentVisit;
  fill(main, loading());
  const page = await content(signal).catch((error) => !signal.aborted && errorPage(error));
  if (signal.aborted) return;
  fill(main, page);
  main.focus({ preventScroll: true });
  signOut.hidden = !hasToken();
}

signOut.addEventListener("click", () => {
  forgetToken();
  refresh();
});
document.querySelector(".masthead")?.append(signOut, themeSwitch(recolorCharts));
window.addEventListener("hashchange", draw);
draw();
