// FISE envelopes for browsers and Node.js. This is obfuscation, not encryption:
// there is no key, and whoever reads this script and its rules can decode.
// Part of Sealry, under the MIT License.
export { FiseError } from "./src/common.js";
export { Rules } from "./src/rules.js";
export { decode, decodeBinary, encode, encodeBinary } from "./src/envelope.js";
export { createFetch } from "./src/fetch.js";
