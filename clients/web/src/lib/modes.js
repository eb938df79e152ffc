// What kind of thing each mode of a tensor holds.

import { modeNames } from "./format.js";

const TIME_NAME = /(^|[\W_])(date|time(stamp)?|hour|day|week|month|quarter|year)s?($|[\W_])/i;
const UNITS_THAT_COME_ROUND = ["hour_of_day", "weekday", "month_of_year"];

/**
 * Whether a mode runs through the calendar.
 * @param {Tensor} tensor
 * @param {number} mode
 */
export function isCalendar(tensor, mode) {
  const { kind, unit } = tensor.mode_kinds[mode];
  return kind === "periods" && !UNITS_THAT_COME_ROUND.includes(unit ?? "");
}

/**
 * Periods, or numbers under a name such as `day`.
 * @param {Tensor} tensor
 * @param {number} mode
 */
export function isTime(tensor, mode) {
  const { kind } = tensor.mode_kinds[mode];
  return kind === "periods" || (kind !== "labels" && TIME_NAME.test(modeNames(tensor)[mode]));
}

/**
 * The modes that are not time, or all if there is no such mode.
 * @param {Tensor} tensor
 */
export function thingModes(tensor) {
  const all = [...tensor.shape.keys()];
  const things = all.filter((mode) => !isTime(tensor, mode));
  return things.length > 0 ? things : all;
}

/**
 * Of equals, the last.
 * @param {Tensor} tensor
 * @param {number[]} modes
 */
export const longestMode = ({ shape }, modes) =>
  modes.reduce((best, mode) => (shape[mode] >= shape[best] ? mode : best));
