// A Call as a command for a POSIX shell.

import { urlOf } from "./api.js";
import { hasToken } from "./token.js";

/**
 * Nothing is special between single quotes but the single quote.
 * @param {string} text
 */
const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/**
 * The token is named, as $TUCKERD_TOKEN, and never shown. File names start with "./", so that curl
 * cannot take one for standard input or output.
 * @param {Call} call
 */
export function curlCommand(call) {
  const words = ["curl", call.saveAs ? "--fail" : "--fail-with-body"];
  if (hasToken()) words.push("-H", '"Authorization: Bearer $TUCKERD_TOKEN"');
  if (call.file) words.push("--data-binary", quote(`@./${call.file.name}`));
  else if (call.json) words.push("-d", quote(JSON.stringify(call.json)));
  else if (call.method) words.push("-X", call.method);
  if (call.saveAs) words.push("-o", quote(`./${call.saveAs}`));
  return [...words, quote(urlOf(call))].join(" ");
}
