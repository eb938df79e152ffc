// A small chart without axes, filled from zero.

const SVG = "http://www.w3.org/2000/svg";
const MOST_STEPS = 400;

/**
 * The means of runs of values, where there are more than can be seen.
 * @param {number[]} values
 */
function thinned(values) {
  const run = Math.ceil(values.length / MOST_STEPS);
  return Array.from({ length: Math.ceil(values.length / run) }, (_, i) => {
    const part = values.slice(i * run, (i + 1) * run);
    return part.reduce((sum, value) => sum + value) / part.length;
  });
}

/**
 * @param {number[]} weights From 0 up.
 * @param {string} description For screen readers.
 */
export function sparkline(weights, description) {
  const values = thinned(weights);
  const top = Math.max(...values) || 1;
  const svg = document.createElementNS(SVG, "svg");
  const attributes = {
    class: "sparkline",
    role: "img",
    "aria-label": description,
    viewBox: `0 0 ${values.length} 1`,
    preserveAspectRatio: "none",
  };
  for (const [name, value] of Object.entries(attributes)) svg.setAttribute(name, value);
  const steps = values.map((value) => `V${(1 - value / top).toFixed(3)}h1`);
  const area = document.createElementNS(SVG, "path");
  area.setAttribute("d", `M0 1${steps.join("")}V1z`);
  svg.append(area);
  return svg;
}
