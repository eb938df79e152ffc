// Numbers, times and names as the dashboard shows them.

/** @param {number} value */
export const count = (value) => value.toLocaleString("en-US");

/**
 * Three significant digits, or all of a whole part.
 * @param {number} value
 */
export function number(value) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e9)) return value.toExponential(2);
  return size >= 1000 ? count(Math.round(value)) : String(Number(value.toPrecision(3)));
}

/** @param {number | null} value */
export const numberOrDash = (value) => (value === null ? "–" : number(value));

/**
 * Never rounds a part up to the whole, or down to nothing.
 * @param {number} fraction
 */
export function percent(fraction) {
  if (fraction > 1e-12 && fraction < 0.0005) return "<0.1%";
  if (fraction >= 0.9995 && fraction < 1 - 1e-12) return ">99.9%";
  return `${(100 * fraction).toFixed(1)}%`;
}

/**
 * A relative error, with digits enough to tell close ones apart.
 * @param {number} error
 */
export const relativeError = (error) => (error < 1e-3 ? number(error) : error.toPrecision(4));

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${number(1000 * seconds)} ms`;
  return seconds < 120 ? `${number(seconds)} s` : `${number(seconds / 60)} min`;
}

/** @param {number} size */
export function bytes(size) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(size, 1)) / 3));
  return `${number(size / 1000 ** power)} ${["bytes", "kB", "MB", "GB"][power]}`;
}

/** @param {string} timestamp */
export const moment = (timestamp) =>
  new Date(timestamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {{expires_at: string | null}} stored */
export const expiry = ({ expires_at: time }) => (time ? ` · kept until ${moment(time)}` : "");

/** @param {number[]} sizes */
export const shape = (sizes) => sizes.map(count).join(" × ");

/** @param {number[]} sizes */
export const product = (sizes) => sizes.reduce((total, size) => total * size, 1);

/**
 * For a canvas, where no style sheet can cut long text.
 * @param {string} text
 * @param {number} length
 */
export function shorten(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

/** @param {Tensor} tensor */
export const tensorName = (tensor) => tensor.name || `Tensor ${tensor.id}`;

/** @param {Tensor} tensor */
export const modeNames = (tensor) =>
  tensor.shape.map((_, mode) => tensor.mode_names?.[mode] || `mode ${mode}`);

/** @param {{index: number | null, label: string | null}} item */
export const itemName = (item) => item.label ?? `#${item.index}`;

/**
 * One of the daemon's messages as a sentence. A first word that may be a name keeps its case.
 * @param {string} message
 */
export function sentence(message) {
  const opening = /^(a|an|the|there|this|these|column|most|no|only|stopped|rows?|every|some) /;
  const text = message.replace(opening, (word) => word[0].toUpperCase() + word.slice(1));
  return text.endsWith(".") ? text : `${text}.`;
}

/**
 * @param {number} amount
 * @param {string} noun One that takes an s.
 */
export const counted = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** @type {Record<string, string | undefined>} */
const PURPOSE_GOALS = {
  patterns: "find patterns",
  recommend: "recommend",
  fill: "fill the gaps",
};

/**
 * What a job was asked for, such as "find patterns" or "ranks 5 × all × 3, error ≤ 0.2".
 * @param {Job} job
 */
export function goal({ request }) {
  const { purpose, ranks, tolerance, transform } = request;
  return [
    PURPOSE_GOALS[purpose],
    ranks != null && `ranks ${[ranks].flat().map((rank) => rank ?? "all").join(" × ")}`,
    tolerance && `error ≤ ${tolerance}`,
    request.loss === "poisson" ? "Poisson" : request.nonnegative && "non-negative",
    transform !== "none" && transform,
  ].filter(Boolean).join(", ");
}

const TRANSFORMED = {
  none: "",
  log1p: ", as logarithms",
  sqrt: ", as square roots",
  binary: ", as ones and zeros",
};

/**
 * What a job's norms are measured on, such as "the known entries, as logarithms".
 * @param {FinishedJob} job
 */
export const fittedData = ({ model }) =>
  (model.missing === "unknown" ? "the known entries" : "the data") + TRANSFORMED[model.transform];
