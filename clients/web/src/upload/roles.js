// What each column of a table is for, and the upload parameters that say so.

/**
 * @typedef {object} Choice
 * @property {string} title
 * @property {string} reference Names the column in a request.
 * @property {string} role "mode", "value", "wide", "unused", "bins", or time units joined by "+".
 * @property {string} width Of its bins.
 */

const TIME_ROLES = [
  "minute", "hour", "day", "week", "month", "quarter", "year",
  "hour_of_day", "weekday", "month_of_year", "day+hour_of_day", "week+weekday",
];

/** Headings that say that a column is what its table is about. */
const AMOUNT_HEADING =
  /(^|[\W_])(n|count|amount|value|quantity|qty|units|sales|revenue|total|rating|score)s?$/i;

/** A year is shorter than this, and a date or a Unix time is not. */
const SHORTEST_TIMESTAMP = 8;

/** @param {string} role */
export const isMode = (role) => !["value", "wide", "unused"].includes(role);

/** @param {string} role */
const inWords = (role) => role.replaceAll("_", " ").replace("+", " and ");

/**
 * The roles that suit a column, each with its wording.
 * @param {PreviewColumn} column
 */
export function rolesFor({ name, kind, role }) {
  const roles = [["mode", "Mode"]];
  if (kind === "dates") {
    roles.push(...TIME_ROLES.map((unit) => [unit, `Mode, by ${inWords(unit)}`]));
  }
  if (kind === "numbers" || kind === "ids") roles.push(["bins", "Mode, in bins"]);
  roles.push(["value", "Value"]);
  if (role === "wide" || (name && kind === "numbers")) roles.push(["wide", "One of many values"]);
  return [...roles, ["unused", "Ignore"]];
}

/**
 * The daemon takes a last column of numbers as the value. In a log that is often a mere property
 * of each event, such as a flight's distance, so the form asks first.
 * @param {PreviewColumn} column
 */
export const isDoubtfulValue = ({ name, role }) =>
  role === "value" && name !== null && !AMOUNT_HEADING.test(name);

/**
 * @param {Preview} preview
 * @param {number} position
 */
function suggestedRole({ columns, rows, mode_kinds: kinds }, position) {
  const column = columns[position];
  if (isDoubtfulValue(column)) return "unused";
  if (column.role !== "mode" || column.kind !== "dates" || !kinds) return column.role;
  // Times to the second would each be an item of their own, with nothing to compare.
  const mode = columns.slice(0, position).filter(({ role }) => role === "mode").length;
  const isTimestamp = rows.some((row) => row[position].length >= SHORTEST_TIMESTAMP);
  return kinds[mode].kind !== "periods" && isTimestamp ? "day" : "mode";
}

/**
 * @param {Preview} preview Of the file without any choice of columns.
 * @returns {Choice[]}
 */
export const suggestedChoices = (preview) => preview.columns.map(({ name }, position) => {
  const namesakes =
    preview.columns.filter((other) => other.name?.toLowerCase() === name?.toLowerCase());
  const nameIsSafe = name && namesakes.length === 1 && !/[,:]|^(\d+|count)$/.test(name);
  return {
    title: name ?? `column ${position}`,
    reference: nameIsSafe ? name : String(position),
    role: suggestedRole(preview, position),
    width: "10",
  };
});

/**
 * A column's part of `modes=`.
 * @param {Choice} choice
 */
function modesOf({ reference, role, width }) {
  if (!isMode(role)) return [];
  if (role === "mode") return [reference];
  const buckets = role === "bins" ? [width] : role.split("+");
  return buckets.map((bucket) => `${reference}:${bucket}`);
}

/** @param {Choice[]} choices */
export const isWide = (choices) => choices.some(({ role }) => role === "wide");

/** @param {Choice[]} choices */
export const valueOf = (choices) => choices.find(({ role }) => role === "value");

/** @param {Choice[]} choices */
export const hasEnoughModes = (choices) =>
  choices.flatMap(modesOf).length >= (isWide(choices) ? 1 : 2);

/**
 * @param {Choice[]} choices
 * @param {string} wideName
 * @returns {Query}
 */
export function columnParameters(choices, wideName) {
  const modes = choices.flatMap(modesOf).join(",");
  if (isWide(choices)) return { modes, wide: wideName };
  return { modes, value: valueOf(choices)?.reference ?? "count" };
}

/** @param {Choice} choice */
function modeInWords({ title, role, width }) {
  if (role === "mode") return title;
  return role === "bins" ? `${title} in bins of ${width}` : `${title} by ${inWords(role)}`;
}

/** @type {Record<string, string | undefined>} */
const MERGES = { mean: "mean", max: "largest", min: "smallest", last: "last" };

/**
 * @param {Choice[]} choices
 * @param {string} wideName
 * @param {string} [duplicates]
 */
export function outcome(choices, wideName, duplicates = "sum") {
  if (!hasEnoughModes(choices)) return "Choose at least two columns as modes.";
  const modes = choices.filter(({ role }) => isMode(role)).map(modeInWords).join(" × ");
  if (isWide(choices)) {
    return `You get ${modes} × ${wideName}. Each column of numbers that is not a mode is one ` +
      `item of ${wideName}, and its cells are the values.`;
  }
  const value = valueOf(choices);
  const merge = MERGES[duplicates] ?? "sum";
  const cell = value ? `the ${merge} of ${value.title}` : "the number of rows";
  return `You get ${modes}, with ${cell} in each cell.`;
}
