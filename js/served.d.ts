// The module as Go's fisehttp.Script serves it.
export * from "./fise.js";

/** A `fetch` that unwraps responses under the server's rules. */
export const fetch: typeof globalThis.fetch;
