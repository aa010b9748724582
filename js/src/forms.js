// The text and binary forms, and their default ciphers.
import { BASE64, toUTF8 } from "./common.js";
/** @import { Cipher } from "../fise.js" */

/**
 * What differs between the text form, on strings, and the binary form, on bytes.
 * @template T
 * @typedef {object} Form
 * @property {Cipher<T>} cipher
 * @property {number} block Every ciphertext's length is a multiple of this.
 * @property {(data: T, from: number, to?: number) => T} slice
 * @property {(...parts: T[]) => T} join
 * @property {(data: T, part: T, from: number) => number} indexOf
 * @property {(text: string) => T} fromText
 * @property {(data: T) => string} toText
 */

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

const SEXTETS = new Int8Array(256).fill(-1);
for (let i = 0; i < 64; i++) SEXTETS[BASE64.charCodeAt(i)] = i;

/** @param {Uint8Array} bytes */
function toBase64(bytes) {
  const out = new Uint8Array(Math.ceil(bytes.length / 3) * 4), digits = toUTF8(BASE64);
  for (let i = 0, o = 0; i < bytes.length; i += 3) {
    const v = (bytes[i] << 16) | ((bytes[i + 1] ?? 0) << 8) | (bytes[i + 2] ?? 0);
    for (let shift = 18; shift >= 0; shift -= 6) out[o++] = digits[(v >> shift) & 63];
  }
  return utf8.decode(out.fill(0x3d, Math.ceil((bytes.length * 4) / 3)));
}

/** Takes only canonical base64, which atob does not insist on. @param {string} text */
function fromBase64(text) {
  const b = new Uint8Array(text.length), padding = text.endsWith("==") ? 2 : text.endsWith("=") ? 1 : 0;
  if (text.length % 4 || new TextEncoder().encodeInto(text, b).read < text.length) return null;
  b.fill(0x41, b.length - padding);
  let size = 0;
  for (let i = 0; i < b.length; i += 4) {
    const v = (SEXTETS[b[i]] << 18) | (SEXTETS[b[i + 1]] << 12) | (SEXTETS[b[i + 2]] << 6) | SEXTETS[b[i + 3]];
    if (v < 0) return null;
    b[size++] = v >> 16;
    b[size++] = v >> 8;
    b[size++] = v;
  }
  return b.subarray(size - padding, size).some(Boolean) ? null : b.subarray(0, size - padding);
}

/**
 * XORs each UTF-16 code unit of some UTF-8 with the salt, in place. An ASCII salt changes the
 * low seven bits of a unit, so no character changes its length. Invalid UTF-8 stays invalid.
 * @param {Uint8Array} b @param {string} salt
 */
function xorText(b, salt) {
  const key = toUTF8(salt + salt), period = salt.length;
  for (let i = 0, k = 0; i < b.length; k = k + 1 < period ? k + 1 : 0) {
    const lead = b[i];
    if (lead < 0x80) {
      b[i++] = lead ^ key[k];
    } else if (lead < 0xf0) {
      i += lead < 0xe0 ? 2 : 3;
      b[i - 2] ^= key[k] >> 6;
      b[i - 1] ^= key[k] & 63;
    } else {
      // The surrogates hold the code point less 0x10000, ten bits each.
      const point = ((lead & 7) << 18) | ((b[i + 1] & 63) << 12) | ((b[i + 2] & 63) << 6) | (b[i + 3] & 63);
      const change = point < 0x10000 ? 0 : point ^ (0x10000 + ((point - 0x10000) ^ (key[k] << 10) ^ key[k + 1]));
      b[i++] ^= change >> 18;
      for (let shift = 12; shift >= 0; shift -= 6) b[i++] ^= (change >> shift) & 63;
      k = (k + 1) % period;
    }
  }
  return b;
}

/** @param {Uint8Array} bytes @param {string} salt */
function xorBytes(bytes, salt) {
  const key = toUTF8(salt), out = new Uint8Array(bytes.length);
  for (let i = 0, k = 0; i < out.length; i++, k = k + 1 < key.length ? k + 1 : 0) out[i] = bytes[i] ^ key[k];
  return out;
}

/** @type {Form<string>} */
export const TEXT = {
  cipher: {
    encode: (plaintext, salt) => toBase64(xorText(toUTF8(plaintext), salt)),
    decode(ciphertext, salt) {
      const bytes = fromBase64(ciphertext);
      try {
        return bytes && utf8.decode(xorText(bytes, salt));
      } catch {
        return null;
      }
    },
  },
  block: 4,
  slice: (text, from, to) => text.slice(from, to),
  join: (...parts) => parts.reduce((all, part) => all + part),
  indexOf: (text, part, from) => text.indexOf(part, from),
  fromText: (text) => text,
  toText: (text) => text,
};

/** @type {Form<Uint8Array>} */
export const BINARY = {
  cipher: { encode: xorBytes, decode: xorBytes },
  block: 1,
  slice: (bytes, from, to) => bytes.subarray(from, to),
  join(...parts) {
    const all = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
    let at = 0;
    for (const part of parts) {
      all.set(part, at);
      at += part.length;
    }
    return all;
  },
  indexOf(bytes, part, from) {
    for (let at = from; (at = bytes.indexOf(part[0], at)) >= 0; at++) {
      if (part.every((byte, i) => bytes[at + i] === byte)) return at;
    }
    return part.length ? -1 : from;
  },
  fromText: toUTF8,
  toText: (bytes) => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes),
};
