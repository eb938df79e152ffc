// The upload's parameters, besides those that choose columns.

/** @typedef {import("../widgets/options.js").Option} Option */

/**
 * What the data means. These are in plain view wherever they apply. The daemon's messages call
 * parameters by name, so the hints do too.
 * @type {Option[]}
 */
export const MEANING = [
  {
    name: "missing",
    label: "A cell without data is",
    kind: [
      ["", "zero, unless marked"],
      ["zero", "always zero"],
      ["unknown", "unknown"],
    ],
    hint: "missing=; unknown suits ratings",
  },
  {
    name: "duplicates",
    label: "Rows for the same cell",
    kind: [
      ["", "are added up"],
      ["mean", "are averaged"],
      ["max", "give the largest"],
      ["min", "give the smallest"],
      ["last", "give the last"],
      ["error", "are an error"],
    ],
    hint: "duplicates=; average readings",
  },
  {
    name: "dates",
    label: "Dates are written",
    kind: [
      ["", "as the file suggests"],
      ["dmy", "day first"],
      ["mdy", "month first"],
      ["ymd", "year first"],
      ["unix", "as Unix times"],
      ["excel", "as Excel's days"],
    ],
    hint: "dates=; settles 01/02/24",
  },
];

/**
 * How the bytes are read.
 * @type {Option[]}
 */
export const SPELLING = [
  { name: "header", label: "First row holds names", kind: ["true", "false"], hint: "header=" },
  { name: "delimiter", label: "Delimiter", kind: "text", hint: "delimiter=" },
  { name: "quotes", label: "Quotes", kind: ["double", "backslash", "none"], hint: "quotes=" },
  { name: "encoding", label: "Encoding", kind: "text", hint: "encoding=" },
  { name: "decimal", label: "Decimal mark", kind: ["point", "comma"], hint: "decimal=" },
  { name: "na", label: "Rows labelled NA", kind: ["drop", "keep"], hint: "na=" },
  { name: "index_base", label: "Indices count from", kind: ["0", "1"], hint: "index_base=" },
  { name: "shape", label: "Shape", kind: "text", hint: "shape=, such as 4,5,6" },
  { name: "array", label: "Array in an .npz", kind: "text", hint: "array=" },
  { name: "file", label: "File in a .zip", kind: "text", hint: "file=" },
  { name: "format", label: "Format", kind: "text", hint: "format=, such as csv" },
];

/** After a change to one of these the table may have other columns. */
export const SHAPES_COLUMNS = ["header", "delimiter", "quotes", "encoding", "file", "format"];

/**
 * Whether a message asks for a parameter, as in "add dates=dmy" or "shape: give…".
 * @param {string} message
 * @param {string} name
 */
export const asksFor = (message, name) => new RegExp(`^${name}:|\\b${name}=`).test(message);

/**
 * How the tensor is filed, which a preview does not take.
 * @type {Option[]}
 */
export const FILING = [
  {
    name: "expires_in",
    label: "Keep it",
    kind: [
      ["", "as long as the server does"],
      ["3600", "for an hour"],
      ["86400", "for a day"],
      ["604800", "for a week"],
      ["2592000", "for 30 days"],
    ],
  },
];
