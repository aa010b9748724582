// The client's end of Go's package fisehttp.
import { FiseError, toUTF8 } from "./common.js";
import { decode, decodeBinary } from "./envelope.js";
import { BINARY } from "./forms.js";
import { checked } from "./rules.js";

/** @type {typeof import("../fise.js").createFetch} */
export function createFetch(rules = {}, base = globalThis.fetch) {
  const own = checked(rules);
  return async (input, init) => {
    const response = await base(input, init);
    const type = response.headers.get("Fise-Content-Type"), mark = response.headers.get("Fise-Envelope");
    const tag = /^(?:W\/)?"fise-\w*-\d+-([swum])-(.*)"$/.exec(response.headers.get("ETag") ?? "");
    if (type === null && mark === null && !(tag && response.status === 304)) return response;

    const headers = new Headers(response.headers);
    if (tag?.[1] === "m") headers.delete("ETag");
    else if (tag) headers.set("ETag", tag[1] === "u" ? tag[2] : `${tag[1] === "w" ? "W/" : ""}"${tag[2]}"`);
    if (type !== null) headers.set("Content-Type", type);
    let body = null;
    const method = init?.method ?? (input instanceof Request ? input.method : "GET");
    if (method.toUpperCase() !== "HEAD" && response.status !== 304) {
      body = await unwrap(response, mark ?? "", own);
      headers.set("Content-Length", String(body.length));
    }
    for (const name of ["Fise-Content-Type", "Fise-Envelope", "Content-Encoding"]) headers.delete(name);
    const { status, statusText } = response;
    return withOrigin(new Response(/** @type {BodyInit | null} */ (body), { status, statusText, headers }), response);
  };
}

/** @param {Response} response @param {string} mark @param {import("../fise.js").Rules} rules */
async function unwrap(response, mark, rules) {
  const envelope = await response.arrayBuffer();
  const fields = Object.fromEntries(mark.split(",").map((field) => field.trim().split("=")));
  if (!/^-?\d+$/.test(fields.timestamp) || (fields.form !== "text" && fields.form !== "binary")) {
    throw new FiseError("response", "the Fise-Envelope header is missing, malformed or from a newer release");
  }
  if (fields.rules && rules.id && fields.rules !== rules.id) {
    throw new FiseError("other_rules", "the response was wrapped under other rules than this page has: reload it");
  }
  const options = { timestamp: Number(fields.timestamp) };
  if (fields.form === "binary") return decodeBinary(envelope, rules, options);
  return toUTF8(decode(BINARY.toText(new Uint8Array(envelope)), rules, options));
}

/**
 * Gives a made response, and its clones, the facts that only fetch can set.
 * @param {Response} made @param {Response} fetched @returns {Response}
 */
function withOrigin(made, fetched) {
  return Object.defineProperties(made, {
    url: { value: fetched.url },
    redirected: { value: fetched.redirected },
    type: { value: fetched.type },
    clone: { value: () => withOrigin(Response.prototype.clone.call(made), fetched) },
  });
}
