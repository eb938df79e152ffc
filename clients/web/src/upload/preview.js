// The daemon's own reading of a file that has not been uploaded yet.

import { upload } from "../lib/api.js";

/** The daemon reads no more than this of a preview. */
const HEAD_BYTES = 2 * 1024 * 1024;
/** A file that must be sent whole is not sent again for each choice if it is larger than this. */
const LARGEST_RESENT_BYTES = 64e6;
/** These have no columns to choose from, so a preview is not worth sending them twice. */
const ARRAY_FORMATS = ["npy", "npz", "json", "tns", "ttb", "mtx"];

/** @param {File} file */
export function previewer(file) {
  let needsWholeFile = false;

  /**
   * @param {Query} query
   * @param {AbortSignal} signal
   * @returns {Promise<Preview>}
   */
  async function read(query, signal) {
    const cut = !needsWholeFile && file.size > HEAD_BYTES;
    /** @type {Preview} */
    const preview = await upload({
      method: "POST",
      path: "/v1/tensors/preview",
      query: { ...query, cut },
      file: cut ? new File([file.slice(0, HEAD_BYTES)], file.name) : file,
    }, signal);
    const mayBeTable = !ARRAY_FORMATS.includes(preview.format ?? "");
    if (!cut || !preview.needs_whole_file || !mayBeTable) return preview;
    needsWholeFile = true;
    return read(query, signal);
  }

  const isCheap = () => !needsWholeFile || file.size <= LARGEST_RESENT_BYTES;
  return { read, isCheap };
}
