// Telling which modes are time.

const TIME_NAME = /(^|[\W_])(date|time(stamp)?|hour|day|week|month|quarter|year)s?($|[\W_])/i;
const DATE_LABEL = /^\d{4}-(\d\d|W\d\d)(-\d\d|$)/;

/**
 * By its labels if they are dates, or else by its name, provided that its items are numbers and so
 * are in order.
 * @param {Mode} mode
 */
export function isTime({ name, components }) {
  const labels = components.flatMap(({ items }) => items.map(({ label }) => label));
  if (labels.length > 0 && labels.every((label) => DATE_LABEL.test(label ?? ""))) return true;
  return TIME_NAME.test(name) && labels.every((label) => /^\d*$/.test(label ?? ""));
}
