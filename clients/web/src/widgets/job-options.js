// The optional fields of a job.

/** @typedef {import("./options.js").Option} Option */

/** @param {string} text */
const parseFlag = (text) => text === "true";

/**
 * Modes by name or position, such as "user, 2".
 * @param {string} text
 */
const parseModes = (text) => text.split(",").map((part) => part.trim()).filter(Boolean)
  .map((mode) => (/^\d+$/.test(mode) ? Number(mode) : mode));

/** @type {Option[]} */
export const MODEL_OPTIONS = [
  { name: "missing", label: "Absent entries", kind: ["zero", "unknown"] },
  { name: "nonnegative", label: "Non-negative", kind: ["true", "false"], parse: parseFlag },
  { name: "loss", label: "Loss", kind: ["squared", "poisson"], hint: "Poisson suits counts" },
  { name: "transform", label: "Transform", kind: ["none", "log1p", "sqrt", "binary"] },
  {
    name: "regularization",
    label: "Ridge weight",
    kind: "text",
    hint: "A number, or auto",
    parse: (text) => (Number.isFinite(Number(text)) ? Number(text) : text.trim()),
  },
  { name: "balance", label: "Balance", kind: "number", hint: "0 to 1; scales hubs down" },
  {
    name: "shared_modes",
    label: "Shared modes",
    kind: "text",
    hint: "Such as 0,2 or a,b; c,d",
    parse: (text) => text.split(";").map(parseModes),
  },
  { name: "warm_start", label: "Start from job", kind: "text", hint: "A job's id" },
  {
    name: "fixed_modes",
    label: "Fixed modes",
    kind: "text",
    hint: "Kept from that job",
    parse: parseModes,
  },
  { name: "restarts", label: "Restarts", kind: "number", hint: "The best is kept" },
];

/** @type {Option[]} */
export const METHOD_OPTIONS = [
  { name: "name", label: "Name", kind: "text" },
  { name: "expires_in", label: "Keep for, seconds", kind: "number" },
  {
    name: "method",
    label: "Method",
    kind: ["auto", "minimal", "optimized", "maximal", "contracted", "hosvd", "hooi"],
  },
  { name: "seed", label: "Seed", kind: "number" },
  { name: "max_iterations", label: "Most iterations", kind: "number" },
  { name: "convergence", label: "Convergence", kind: "number" },
  { name: "timeout_seconds", label: "Time limit, seconds", kind: "number" },
  { name: "threads", label: "Threads", kind: "number" },
  { name: "processes", label: "Processes", kind: "number", hint: "Needs MPI" },
  {
    name: "refine",
    label: "Refine the answer",
    kind: ["true"],
    hint: "Not for auto",
    parse: parseFlag,
  },
  { name: "start", label: "Start vectors", kind: ["range", "random", "mean"] },
  { name: "extra_steps", label: "Extra steps", kind: "number" },
  { name: "small_mode", label: "Small modes", kind: ["cyclic", "random", "optimized"] },
  {
    name: "pivot",
    label: "Pivot",
    kind: ["krylov", "hosvd", "rank1", "core"],
    hint: "For optimized",
  },
  { name: "inner_steps", label: "Inner steps", kind: "number", hint: "For optimized" },
  { name: "warmup_steps", label: "Warm-up steps", kind: "number", hint: "For optimized" },
];
