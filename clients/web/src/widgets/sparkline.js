// A small chart without axes, filled from zero in the colour of each sign.

const SVG = "http://www.w3.org/2000/svg";

/**
 * @param {number[]} values Not all zero.
 * @param {string} description For screen readers.
 */
export function sparkline(values, description) {
  const top = Math.max(0, ...values);
  const range = top - Math.min(0, ...values);
  const svg = document.createElementNS(SVG, "svg");
  const attributes = {
    class: "sparkline",
    role: "img",
    "aria-label": description,
    viewBox: `0 0 ${values.length} 1`,
    preserveAspectRatio: "none",
  };
  for (const [name, value] of Object.entries(attributes)) svg.setAttribute(name, value);
  for (const [look, clamp] of Object.entries({ positive: Math.max, negative: Math.min })) {
    const steps = values.map((value) => `V${((top - clamp(0, value)) / range).toFixed(3)}h1`);
    const area = document.createElementNS(SVG, "path");
    area.setAttribute("class", look);
    area.setAttribute("d", `M0 ${top / range}${steps.join("")}V${top / range}z`);
    svg.append(area);
  }
  return svg;
}
