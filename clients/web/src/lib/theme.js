// Light and dark themes: the system's, until the user picks one.

import { h } from "./dom.js";

const KEY = "tuckerd.theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

/**
 * A colour of the current theme, by its name in theme.css.
 * @param {string} name
 */
export const color = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/**
 * Applies the theme, and returns the button that switches it.
 * @param {() => void} onChange
 */
export function themeSwitch(onChange) {
  const button = h("button", { class: "quiet" });
  const isDark = () => (localStorage.getItem(KEY) ?? (systemIsDark.matches && "dark")) === "dark";
  const apply = () => {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    button.textContent = isDark() ? "Light" : "Dark";
    button.setAttribute("aria-label", `${button.textContent} theme`);
    onChange();
  };
  button.addEventListener("click", () => {
    localStorage.setItem(KEY, isDark() ? "light" : "dark");
    apply();
  });
  systemIsDark.addEventListener("change", apply);
  apply();
  return button;
}
