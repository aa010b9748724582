// FISE envelopes. This is obfuscation, not encryption.

/** Returns text in an envelope with a fresh salt. The default rules are the preset "default". */
export function encode(text: string, rules?: AnyRules, options?: Options<string>): string;

/** Returns the text in an envelope. There is no checksum, so a changed envelope may give other text. */
export function decode(envelope: string, rules?: AnyRules, options?: Options<string>): string;

/** `encode` for any bytes, without base64. The default rules are the preset "defaultBinary". */
export function encodeBinary(bytes: Uint8Array | ArrayBuffer, rules?: AnyRules, options?: Options<Uint8Array>): Uint8Array;

/** `decode` in the binary form. */
export function decodeBinary(envelope: Uint8Array | ArrayBuffer, rules?: AnyRules, options?: Options<Uint8Array>): Uint8Array;

/**
 * Returns a `fetch` that unwraps what Go's fisehttp.Wrap wrapped, and restores its Content-Type,
 * Content-Length and ETag. It rejects with a FiseError if a response does not unwrap.
 * `base` is the fetch to call, by default the global one.
 */
export function createFetch(rules?: AnyRules, base?: typeof globalThis.fetch): typeof globalThis.fetch;

/** Rules that have passed FISE's compliance checks. */
export class Rules {
  /** A string is JSON. */
  constructor(source?: Spec | Custom | string);
  /** Tells these rules from others, as in Go. It is empty for custom rules. */
  readonly id: string;
}

/** Anything but `Rules` is checked again at each call. */
export type AnyRules = Rules | Spec | Custom | string;

/** Rules as data, the JSON of `sealry fise rules`. Missing fields come from the preset. */
export interface Spec {
  version?: number;
  name?: string;
  preset?: string;
  /** "linear", "middle", "length" or "xor" */
  offset?: string;
  multiplier?: number;
  modulo?: number;
  shift?: number;
  time_factor?: number;
  salt_factor?: number;
  /** "digits" or "uint16" */
  marker?: string;
  alphabet?: string;
  width?: number;
  salt_min?: number;
  salt_max?: number;
  /** "tail", "head" or "middle" */
  salt_place?: string;
}

/** Rules as functions, which must be deterministic. An offset out of range is moved to the nearer end. */
export interface Custom {
  /** Where the marker goes in a ciphertext of this length. Give either this or `contentOffset`. */
  offset?: (length: number, ctx: Context) => number;
  /** For an offset that depends on the content. Decoding calls it wherever a marker could be. */
  contentOffset?: (ciphertext: string | Uint8Array, ctx: Context) => number;
  /** The marker for a salt length; by default two digits of base 36. */
  encodeLength?: (length: number, ctx: Context) => string;
  /** The inverse of `encodeLength`. */
  decodeLength?: (marker: string, ctx: Context) => number;
  /** By default 10. */
  minSalt?: number;
  /** By default 99. */
  maxSalt?: number;
  /** Where the salt goes, given the length of the ciphertext with its marker; by default the end. */
  saltOffset?: (length: number, ctx: Context) => number;
}

/** What rules may vary with. */
export interface Context {
  timestamp: number;
  seed: number;
  saltLength: number;
}

/** Decoding needs the options that encoding had. */
export interface Options<T> {
  /** A time in whole minutes; by default 0. */
  timestamp?: number;
  /** Free for custom rules. */
  seed?: number;
  /** Replaces the default, XOR with the repeated salt. */
  cipher?: Cipher<T>;
}

/** Scrambles with a salt. Neither method may change its arguments. */
export interface Cipher<T> {
  encode(plaintext: T, salt: string): T;
  /** Returns null for what `encode` could not have written. */
  decode(ciphertext: T, salt: string): T | null;
}

/** An envelope, a response or rules that cannot be used. */
export class FiseError extends Error {
  constructor(code: Code, message: string);
  readonly code: Code;
}

export type Code = "salt_length" | "offset" | "ambiguous" | "not_text" | "rules" | "newer_version" | "other_rules" | "response";
