// Reads the start of a file for the preview. The daemon does the real reading.

const SAMPLE_BYTES = 64 * 1024;
const SAMPLE_ROWS = 200;

/**
 * @typedef {object} Sample
 * @property {string | null} text Null for a binary file.
 * @property {string[][] | null} rows Null unless the file is a table.
 * @property {boolean} keyed Whether the first row holds the keys of JSON records.
 */

/**
 * @param {File} file
 * @returns {Promise<Sample>}
 */
export async function readSample(file) {
  const head = await readHead(file);
  const whole = decode(head.subarray(0, SAMPLE_BYTES));
  if (whole.includes("\0")) return { text: null, rows: null, keyed: false };
  const text = head.length > SAMPLE_BYTES ? whole.replace(/([\r\n])[^\r\n]*$/, "$1") : whole;
  const keyed = /^\s*[[{]/.test(text);
  if (keyed) return { text, rows: recordRows(text), keyed };
  return { text, rows: /\.(tns|mtx)(\.gz)?$/i.test(file.name) ? null : delimitedRows(text), keyed };
}

/**
 * More than SAMPLE_BYTES, unless the file ends first.
 * @param {File} file
 */
async function readHead(file) {
  const magic = new Uint8Array(await file.slice(0, 2).arrayBuffer());
  const gzipped = magic[0] === 0x1f && magic[1] === 0x8b;
  const stream = file.stream();
  const reader = (gzipped ? stream.pipeThrough(new DecompressionStream("gzip")) : stream)
    .getReader();
  const chunks = [];
  for (let size = 0; size <= SAMPLE_BYTES;) {
    const { value } = await reader.read();
    if (!value) break;
    chunks.push(value);
    size += value.length;
  }
  await reader.cancel();
  return new Uint8Array(await new Blob(chunks).arrayBuffer());
}

/** @param {Uint8Array} bytes */
function decode(bytes) {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder("utf-16le").decode(bytes);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes, { stream: true });
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/**
 * The flat records of a JSON array or of JSON Lines, under a row of their keys.
 * @param {string} text
 */
function recordRows(text) {
  const flatObjects = text.match(/\{(?:"(?:[^"\\]|\\.)*"|[^"{}[\]])*\}/g) ?? [];
  if (flatObjects.length === 0 || !text.replace(/^[\s[]*/, "").startsWith(flatObjects[0])) {
    return null;
  }
  try {
    const records = flatObjects.slice(0, SAMPLE_ROWS).map((object) => JSON.parse(object));
    const keys = Object.keys(records[0]);
    // JavaScript moves such keys to the front, so their columns' positions would be wrong.
    if (keys.some((key) => /^\d+$/.test(key))) return null;
    return [keys, ...records.map((record) => keys.map((key) => String(record[key] ?? "")))];
  } catch {
    return null;
  }
}

/**
 * Splits on the delimiter that gives the most rows of one width, and drops title rows.
 * @param {string} text
 */
function delimitedRows(text) {
  /** @type {string[][]} */
  let best = [];
  for (const delimiter of "\t;|,") {
    const rows = split(text, delimiter);
    const widths = rows.map((row) => row.length).sort((a, b) => a - b);
    const width = widths[widths.length >> 1];
    const regular = rows.filter((row) => row.length === width);
    if (width > 1 && regular.length > best.length) best = regular;
  }
  const isTitle = (/** @type {string[]} */ row) => row.length > 2 && !row.slice(1).some(Boolean);
  const first = best.findIndex((row) => !isTitle(row));
  return first < 0 ? null : best.slice(first);
}

/**
 * @param {string} text
 * @param {string} delimiter
 */
function split(text, delimiter) {
  const end = `([${delimiter}]|\\r\\n?|\\n|$)`;
  const cell = new RegExp(`(?: *"((?:[^"]|"")*)" *|([^${delimiter}\\r\\n]*))${end}`, "gy");
  const rows = [];
  let row = [];
  for (const [, quoted, plain, after] of text.matchAll(cell)) {
    row.push(quoted?.replaceAll('""', '"') ?? plain.trim());
    if (after === delimiter) continue;
    if (row.some(Boolean)) rows.push(row);
    if (rows.length === SAMPLE_ROWS) break;
    row = [];
  }
  return rows;
}
