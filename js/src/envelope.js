// Envelopes, in either form. This follows Go's fise/frame.go and fise/codec.go.
import { BASE62, FiseError, clamp } from "./common.js";
import { BINARY, TEXT } from "./forms.js";
import { invalid, partsOf } from "./rules.js";
/** @import * as api from "../fise.js" */
/** @import { Form } from "./forms.js" */

const MAX_DRAWS = 64;

/** How far into an envelope to look for a misplaced marker, which only chooses the error. */
const STRAY_WINDOW = 16384;

/** @param {string} text */
const hasLoneSurrogate = (text) => /\p{Cs}/u.test(text);

/**
 * Puts envelopes together and takes them apart, for one form, rules and context.
 * @template {string | Uint8Array} T
 * @param {Form<T>} form @param {api.AnyRules} rules @param {api.Options<T>} options
 */
export function framer(form, rules, { timestamp = 0, seed = 0, cipher = form.cipher }) {
  const p = partsOf(rules), { slice, join } = form;
  const ownCipher = cipher !== form.cipher, block = ownCipher ? 1 : form.block;
  if (!Number.isSafeInteger(timestamp)) throw new RangeError("the timestamp must be a whole number of minutes");
  if (p.uint16 && form.block > 1) throw invalid("a uint16 marker is only for the binary form");
  /** @param {api.Context} ctx */
  const markerFor = (ctx) => p.uint16
    ? /** @type {T} */ (Uint8Array.of(ctx.saltLength >> 8, ctx.saltLength))
    : form.fromText(p.encodeLength(ctx.saltLength, ctx));
  /** @param {T} a @param {T} b */
  const equal = (a, b) => a.length === b.length && form.indexOf(a, b, 0) === 0;
  /** @param {T} data @param {number} at @param {T} part */
  const insert = (data, at, part) => join(slice(data, 0, at), part, slice(data, at));

  /** Yields the envelope with a salt of each length taken out. @param {T} envelope */
  function* cuts(envelope) {
    for (let saltLength = p.minSalt; saltLength <= p.maxSalt; saltLength++) {
      const ctx = { timestamp, seed, saltLength }, marker = markerFor(ctx);
      const rest = envelope.length - saltLength, length = rest - marker.length;
      if (length < 0) continue;
      const place = clamp(p.saltOffset(rest, ctx), rest);
      /** What is left between two offsets. @param {number} from @param {number} to */
      const span = (from, to) => to <= place ? slice(envelope, from, to)
        : join(slice(envelope, from, place), slice(envelope, Math.max(from, place) + saltLength, to + saltLength));
      yield {
        ctx, marker, length, rest, span,
        /** @param {number} at */
        hasMarkerAt: (at) => equal(span(at, at + marker.length), marker),
        salt: () => /^[0-9A-Za-z]+$/.exec(form.toText(slice(envelope, place, place + saltLength)))?.[0],
      };
    }
  }

  /** Returns up to two plaintexts, passing over one salt length. @param {T} envelope */
  function read(envelope, skip = 0) {
    /** @type {T[]} */
    const readings = [];
    for (const { ctx, marker, length, rest, span, hasMarkerAt, salt: saltOf } of cuts(envelope)) {
      if (ctx.saltLength === skip || length % block) continue;
      let at = p.contentOffset ? 0 : clamp(p.offset(length, ctx), length);
      const salt = (p.contentOffset || hasMarkerAt(at)) && saltOf();
      if (!salt) continue;
      // An offset that depends on the content has to be tried wherever the marker stands.
      const marked = span(0, rest);
      for (; (at = form.indexOf(marked, marker, at)) >= 0; at++) {
        const ciphertext = join(slice(marked, 0, at), slice(marked, at + marker.length));
        if (p.contentOffset && clamp(p.contentOffset(ciphertext, ctx), length) !== at) continue;
        const plaintext = cipher.decode(ciphertext, salt);
        if (plaintext != null && readings.push(plaintext) > 1) return readings;
        if (!p.contentOffset) break;
      }
    }
    return readings;
  }

  /** Whether the reference's search would stop at a shorter salt. @param {T} envelope @param {number} saltLength */
  function misleadsReference(envelope, saltLength) {
    return !p.contentOffset && [...cuts(envelope)].some(({ ctx, marker, length, span, hasMarkerAt }) => {
      const at = p.offset(length, ctx);
      return ctx.saltLength < saltLength && at >= 0 && at <= length &&
        (p.uint16 ? hasMarkerAt(at) : p.decodeLength(form.toText(span(at, at + marker.length)), ctx) === ctx.saltLength);
    });
  }

  /** @param {T} plaintext @param {string} salt */
  function wrap(plaintext, salt) {
    const ctx = { timestamp, seed, saltLength: salt.length }, ciphertext = cipher.encode(plaintext, salt);
    const offset = p.contentOffset ? p.contentOffset(ciphertext, ctx) : p.offset(ciphertext.length, ctx);
    const at = clamp(offset, ciphertext.length), marked = insert(ciphertext, at, markerFor(ctx));
    const place = clamp(p.saltOffset(marked.length, ctx), marked.length);
    return { envelope: insert(marked, place, form.fromText(salt)), inRange: at === offset };
  }

  /**
   * Draws salts until we and, where it can, the reference read only this plaintext.
   * @param {T} plaintext @returns {T}
   */
  function encode(plaintext) {
    const random = (/** @type {number} */ n) => Math.floor(Math.random() * n); // the salt is no secret
    const trusted = !ownCipher && !p.custom;
    /** @type {T | undefined} */
    let oursAlone;
    for (let draw = 0; draw < MAX_DRAWS; draw++) {
      const salt = Array.from({ length: p.minSalt + random(p.maxSalt - p.minSalt + 1) }, () => BASE62[random(62)]).join("");
      const { envelope, inRange } = wrap(plaintext, salt), readings = read(envelope, trusted ? salt.length : 0);
      if (trusted ? readings.length > 0 : readings.length !== 1 || !equal(readings[0], plaintext)) continue;
      if (!trusted && typeof envelope === "string" && hasLoneSurrogate(envelope)) continue;
      if (!inRange || !misleadsReference(envelope, salt.length)) return envelope;
      oursAlone = envelope;
    }
    if (oursAlone) return oursAlone;
    throw new FiseError("ambiguous", `none of ${MAX_DRAWS} salts gives an envelope that decodes: check the rules and the cipher`);
  }

  /** @param {T} envelope */
  function decode(envelope) {
    const readings = read(envelope);
    if (readings.length === 1) return readings[0];
    if (readings.length > 1) throw new FiseError("ambiguous", "the envelope is ambiguous, as more than one salt length fits");
    const shaped = [...cuts(envelope)].filter((cut) => cut.length % block === 0 && cut.salt());
    const inPlace = !p.contentOffset && shaped.some((cut) => cut.hasMarkerAt(clamp(p.offset(cut.length, cut.ctx), cut.length)));
    if (!inPlace && shaped.some((cut) => form.indexOf(cut.span(0, Math.min(cut.rest, STRAY_WINDOW)), cut.marker, 0) >= 0)) {
      throw new FiseError("offset", "cannot find encoded length at expected offset: " +
        "check that the timestamp and rules are those it was encoded with, and that the envelope is whole");
    }
    throw new FiseError("salt_length", "cannot infer salt length from envelope: check that it is whole and unchanged, " +
      "and that the rules, timestamp and form (text or binary) are those it was encoded with");
  }

  return { wrap, encode, decode };
}

/** @param {unknown} text */
function needText(text) {
  if (typeof text !== "string") throw new TypeError("the text form takes a string; bytes need encodeBinary and decodeBinary");
  return text;
}

/** @param {Uint8Array | ArrayBuffer} bytes */
function needBytes(bytes) {
  if (ArrayBuffer.isView(bytes)) return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  if (bytes?.byteLength === undefined) throw new TypeError("the binary form takes a Uint8Array or an ArrayBuffer");
  return new Uint8Array(bytes);
}

/** @type {typeof api.encode} */
export function encode(text, rules = {}, options = {}) {
  if (hasLoneSurrogate(needText(text))) throw new FiseError("not_text", "the text has a lone surrogate, which UTF-8 cannot carry: use encodeBinary");
  return framer(TEXT, rules, options).encode(text);
}

/** @type {typeof api.decode} */
export function decode(envelope, rules = {}, options = {}) {
  return framer(TEXT, rules, options).decode(needText(envelope));
}

/** @type {typeof api.encodeBinary} */
export function encodeBinary(bytes, rules = { preset: "defaultBinary" }, options = {}) {
  return framer(BINARY, rules, options).encode(needBytes(bytes));
}

/** @type {typeof api.decodeBinary} */
export function decodeBinary(envelope, rules = { preset: "defaultBinary" }, options = {}) {
  return framer(BINARY, rules, options).decode(needBytes(envelope));
}
