/** @import { Code } from "../fise.js" */

/** An envelope, a response or rules that cannot be used. `code` says why. */
export class FiseError extends Error {
  /** @param {Code} code @param {string} message */
  constructor(code, message) {
    super(message);
    this.name = "FiseError";
    this.code = code;
  }
}

export const BASE62 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
export const BASE64 = BASE62.slice(10) + BASE62.slice(0, 10) + "+/";

/** @param {number} offset @param {number} length */
export const clamp = (offset, length) => Math.max(0, Math.min(Math.trunc(offset) || 0, length));

/** @param {string} text */
export const toUTF8 = (text) => new TextEncoder().encode(text);
