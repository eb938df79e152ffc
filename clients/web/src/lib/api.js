// The HTTP client. A request is a Call, so the same value can be sent or shown as a curl command.

import { h } from "./dom.js";
import { askForToken, hasToken, tokenHeaders } from "./token.js";

/** The daemon gave no answer, as opposed to a refusal. */
export class Unreachable extends Error {
  constructor() {
    super("tuckerd did not answer. Check that it is running and that you are connected to it.");
  }
}

/** @param {string} id */
export const tensorPath = (id) => `/v1/tensors/${encodeURIComponent(id)}`;

/** @param {string} id */
export const jobPath = (id) => `/v1/jobs/${encodeURIComponent(id)}`;

/**
 * Relative to the page, so that a proxy may serve the daemon under a prefix.
 * @param {Call} call
 */
export function urlOf(call) {
  const url = new URL(`.${call.path}`, location.origin + location.pathname);
  url.search = Object.entries(call.query ?? {})
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encodeURIComponent(value)}`))
    .join("&")
    .replaceAll("%2C", ",");
  return url.href;
}

/**
 * Repeats `attempt` for as long as it lacks the right token and the user offers another.
 * @param {() => Promise<Response>} attempt
 */
async function authorized(attempt) {
  while (true) {
    const response = await attempt();
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({}));
    const detail = problem.detail ?? `The server answered with status ${response.status}.`;
    const reason = tokenProblem(response.status, detail);
    if (!reason) throw new Error(detail);
    const given = await askForToken(reason);
    if (!given) throw new Error(detail);
  }
}

/**
 * @param {number} status
 * @param {string} detail
 */
function tokenProblem(status, detail) {
  if (status === 403 && hasToken()) return detail;
  if (status !== 401) return null;
  return hasToken()
    ? "That token was not accepted. Check it and try again."
    : "This server is private. Its operator can give you a token.";
}

/**
 * @param {Call} call
 * @param {AbortSignal} [signal]
 */
function respond(call, signal) {
  const body = call.json && JSON.stringify(call.json);
  return authorized(() =>
    fetch(urlOf(call), { method: call.method, body, headers: tokenHeaders(), signal }).catch(
      (error) => Promise.reject(signal?.aborted ? error : new Unreachable())));
}

/**
 * @param {Call} call
 * @param {AbortSignal} [signal]
 * @returns {Promise<any>} The reply's JSON, or null if it has no body.
 */
export async function send(call, signal) {
  const response = await respond(call, signal);
  return response.status === 204 ? null : response.json();
}

/**
 * Saves a reply as a file. A plain link could not carry the token.
 * @param {Call} call
 */
export async function download(call) {
  const href = URL.createObjectURL(await (await respond(call)).blob());
  h("a", { href, download: call.saveAs }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * Sends `call.file` by XMLHttpRequest, since fetch does not report an upload's progress.
 * @param {Call} call
 * @param {AbortSignal} signal
 * @param {(bytesSent: number) => void} [onProgress]
 * @returns {Promise<any>} The reply's JSON.
 */
export async function upload(call, signal, onProgress) {
  const response = await authorized(() => new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open("POST", urlOf(call));
    for (const [name, value] of Object.entries(tokenHeaders())) {
      request.setRequestHeader(name, value);
    }
    request.upload.onprogress = (event) => onProgress?.(event.loaded);
    request.onload = () => resolve(new Response(request.response, { status: request.status }));
    request.onerror = () => reject(new Unreachable());
    request.onabort = () => reject(signal.reason);
    signal.addEventListener("abort", () => request.abort());
    request.send(call.file);
  }));
  return response.json();
}
