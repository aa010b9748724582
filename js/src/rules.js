// Rules, from JSON or from functions, and their compliance checks. The fields mean what
// they do in Go's fise/spec.go.
import { BASE62, BASE64, FiseError, clamp, toUTF8 } from "./common.js";
/** @import { AnyRules, Context, Custom, Spec } from "../fise.js" */

const BASE36 = "0123456789abcdefghijklmnopqrstuvwxyz";
const MAX_FACTOR = 1e6, MAX_SALT = 1024;

const DEFAULTS = {
  version: 1, name: "", preset: "default", offset: "linear", multiplier: 7, modulo: 11, shift: 0, time_factor: 1,
  salt_factor: 0, marker: "digits", alphabet: BASE36, width: 2, salt_min: 10, salt_max: 99, salt_place: "tail",
};
/** @type {Map<string, Spec>} */
const PRESETS = new Map(Object.entries({
  default: {}, defaults: {}, defaultrules: {}, simple: {},
  defaultbinary: { marker: "uint16" }, defaultbinaryrules: { marker: "uint16" },
  timestamp: { multiplier: 13, modulo: 17 }, prime: { multiplier: 17, modulo: 23 },
  fixed: { offset: "middle" }, lengthbased: { offset: "length", modulo: 7 }, multifactor: { salt_factor: 3 },
  xor: { offset: "xor" }, hex: { alphabet: BASE36.slice(0, 16) }, base62: { alphabet: BASE62 },
  base64: { alphabet: BASE64 }, customchars: { alphabet: "!@#$%^&*()" },
}));

/** @param {string} why */
export const invalid = (why) => new FiseError("rules", `invalid rules: ${why}`);

/** @type {WeakMap<object, ReturnType<typeof specParts>>} */
const PARTS = new WeakMap();

export class Rules {
  /** @param {AnyRules} [source] */
  constructor(source = {}) {
    const given = /** @type {Custom} */ (source ?? {});
    const custom = [given.offset, given.contentOffset, given.saltOffset, given.encodeLength, given.decodeLength]
      .some((value) => typeof value === "function") ? given : null;
    const spec = checkSpec(custom ? { salt_min: custom.minSalt ?? 10, salt_max: custom.maxSalt ?? 99 } : source);
    this.id = custom ? "" : specID(spec);
    PARTS.set(this, custom ? customParts(custom, specParts(spec)) : specParts(spec));
  }
}

/** @param {AnyRules} rules */
export const checked = (rules) => (rules instanceof Rules ? rules : new Rules(rules));

/** Returns rules as the functions that place an envelope's parts. @param {AnyRules} rules */
export const partsOf = (rules) => /** @type {ReturnType<typeof specParts>} */ (PARTS.get(checked(rules)));

/** @param {unknown} source @returns {typeof DEFAULTS} */
function checkSpec(source) {
  if (typeof source === "string") {
    try {
      source = JSON.parse(source.replace(/^\ufeff/, ""));
    } catch (error) {
      throw invalid(`they are not JSON (${error}); name a preset as { preset: NAME }`);
    }
  }
  if (Object.prototype.toString.call(source) !== "[object Object]") throw invalid("they must be a JSON object");
  const given = /** @type {Spec} */ (source);
  if (typeof given.version === "number" && given.version > 1) {
    throw new FiseError("newer_version", `the rules are in a newer format than this release reads: version ${given.version}, not 1`);
  }
  const kinds = new Map(Object.entries(DEFAULTS).map(([name, value]) => [name, typeof value]));
  for (const [name, value] of Object.entries(given)) {
    if (!kinds.has(name)) throw invalid(`there is no field ${JSON.stringify(name)}`);
    if (typeof value !== kinds.get(name)) throw invalid(`${name} must be a ${kinds.get(name)}`);
  }
  const preset = PRESETS.get((given.preset ?? "default").toLowerCase());
  if (!preset) throw invalid(`the preset must be one of ${[...PRESETS.keys()].join(", ")}`);
  const s = { ...DEFAULTS, ...preset, ...given };
  for (const [name, least, most] of /** @type {const} */ ([
    ["version", 1, 1], ["multiplier", 0, MAX_FACTOR], ["modulo", 1, MAX_FACTOR], ["shift", 0, MAX_FACTOR],
    ["time_factor", 0, MAX_FACTOR], ["salt_factor", 0, MAX_FACTOR], ["width", 1, 16],
    ["salt_min", 1, MAX_SALT], ["salt_max", s.salt_min, MAX_SALT],
  ])) {
    if (!Number.isInteger(s[name]) || s[name] < least || s[name] > most) {
      throw invalid(`${name} is ${s[name]}, and must be a whole number from ${least} to ${most}`);
    }
  }
  if (!/^[!-~\u00a1-\u167f\u1681-\u1fff\u2070-\u2fff\u3001-\ud7ff]{2,256}$/.test(s.alphabet)) {
    throw invalid("alphabet must have from 2 to 256 visible characters below U+D800");
  }
  if (new Set(s.alphabet).size < s.alphabet.length) throw invalid("the length encoding has no inverse: alphabet has a character twice");
  if (s.marker !== "digits" && s.marker !== "uint16") throw invalid("marker must be digits or uint16");
  if (s.marker === "digits" && s.salt_max >= s.alphabet.length ** s.width) {
    throw invalid(`the length encoding has no inverse: a salt of ${s.salt_max} needs more than ${s.width} of these digits`);
  }
  return s;
}

/** FNV-1a of the fields that shape an envelope. @param {typeof DEFAULTS} s */
function specID(s) {
  const text = [s.offset, s.multiplier, s.modulo, s.shift, s.time_factor, s.salt_factor,
    s.marker, s.alphabet, s.width, s.salt_min, s.salt_max, s.salt_place].join(" ");
  const hash = toUTF8(text).reduce((h, byte) => Math.imul(h ^ byte, 0x01000193), 0x811c9dc5);
  return (hash >>> 0).toString(16).padStart(8, "0");
}

/** @param {typeof DEFAULTS} s */
function specParts(s) {
  /** @type {Map<string, (n: number, ctx: Context) => number>} */
  const offsets = new Map([
    ["linear", (n, ctx) => (n * s.multiplier + s.shift + s.time_factor * (ctx.timestamp % s.modulo) + s.salt_factor * ctx.saltLength) % n],
    ["middle", (n) => Math.floor(n / 2)],
    ["length", (n) => n % s.modulo],
    ["xor", (n, ctx) => (n ^ ctx.timestamp) % n],
  ]);
  const offset = offsets.get(s.offset), share = new Map([["tail", 1], ["head", 0], ["middle", 0.5]]).get(s.salt_place);
  if (!offset) throw invalid("offset must be linear, middle, length or xor");
  if (share === undefined) throw invalid("salt_place must be tail, head or middle");
  const base = s.alphabet.length;
  return {
    custom: false, uint16: s.marker === "uint16", minSalt: s.salt_min, maxSalt: s.salt_max,
    /** @type {Custom["contentOffset"]} */
    contentOffset: undefined,
    /** @type {Required<Custom>["offset"]} */
    offset: (length, ctx) => offset(length || 1, ctx),
    /** @type {Required<Custom>["saltOffset"]} */
    saltOffset: (length) => Math.floor(length * share),
    /** @type {Required<Custom>["encodeLength"]} */
    encodeLength(length) {
      let marker = "";
      for (let n = length; marker.length < s.width; n = Math.floor(n / base)) marker = s.alphabet[n % base] + marker;
      return marker;
    },
    /** As lenient as the reference's decoder. Ours only compares. @type {Required<Custom>["decodeLength"]} */
    decodeLength: (marker) =>
      BASE36.startsWith(s.alphabet) ? parseInt(marker, base) : [...marker].reduce((n, c) => n * base + s.alphabet.indexOf(c), 0),
  };
}

/** Checks compliance on a sample of inputs. @param {Custom} custom @param {ReturnType<typeof specParts>} defaults */
function customParts(custom, defaults) {
  const { offset, contentOffset, encodeLength, decodeLength, saltOffset, ...others } = custom;
  const unknown = Object.keys(others).find((name) => name !== "minSalt" && name !== "maxSalt");
  if (unknown) throw invalid(`custom rules have no field ${JSON.stringify(unknown)}`);
  if (!offset === !contentOffset) throw invalid("set either offset or contentOffset");
  if (!encodeLength !== !decodeLength) throw invalid("set both encodeLength and decodeLength, or neither");
  const p = {
    ...defaults, custom: true, contentOffset, offset: offset ?? defaults.offset, saltOffset: saltOffset ?? defaults.saltOffset,
    encodeLength: encodeLength ?? defaults.encodeLength, decodeLength: decodeLength ?? defaults.decodeLength,
  };
  for (const timestamp of [0, 1, 29000003]) {
    for (let saltLength = p.minSalt; saltLength <= p.maxSalt; saltLength++) {
      const ctx = { timestamp, seed: 0, saltLength }, marker = p.encodeLength(saltLength, ctx);
      if (!marker || marker !== p.encodeLength(saltLength, ctx) || p.decodeLength(marker, ctx) !== saltLength) {
        throw invalid(`the length encoding has no inverse: the marker for a salt of ${saltLength} does not decode to ${saltLength}`);
      }
      // contentOffset is checked by encoding, which alone knows the ciphertext's type.
      for (const n of [0, 1, 61, 1000]) {
        if (clamp(p.offset(n, ctx), n) !== clamp(p.offset(n, ctx), n)) throw invalid("the offset is not deterministic");
        if (clamp(p.saltOffset(n, ctx), n) !== clamp(p.saltOffset(n, ctx), n)) throw invalid("the salt is not taken from where it is put");
      }
    }
  }
  return p;
}
