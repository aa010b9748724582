import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { FiseError, Rules, createFetch, decode, decodeBinary, encode, encodeBinary } from "../fise.js";
import { TEXT } from "../src/forms.js";

// Salts and inputs repeat from run to run.
let state = 1;
Math.random = () => (state = (state * 48271) % 2147483647) / 2147483647;
const below = (n) => Math.floor(Math.random() * n);
const pick = (list) => list[below(list.length)];
const PIECES = ["a", "\0", "\x7f", "é", "\u07ff", "値", "\ud7ff", "\ufeff", "\ufffd", "🔐", "\u{10ffff}", '{"name":"plain"}'];
const anyText = () => Array.from({ length: below(pick([3, 40])) }, () => pick(PIECES)).join("");
const coded = (code) => (error) => error instanceof FiseError && error.code === code;

function roundTrips(rules, times) {
  for (let i = 0; i < times; i++) {
    const options = { timestamp: pick([0, below(4e7), 2 ** 31 + below(99), -below(99), 2 ** 53 - 1]), seed: below(9) };
    const text = anyText(), bytes = Uint8Array.from({ length: below(30) }, () => pick([0, below(256)]));
    assert.equal(decode(encode(text, rules, options), rules, options), text);
    assert.deepEqual(decodeBinary(encodeBinary(bytes, rules, options), rules, options), bytes);
  }
}

test("whatever we encode, we decode", () => {
  for (const preset of ["default", "prime", "fixed", "lengthBased", "multiFactor", "xor", "hex", "base64", "customChars"]) {
    for (const salt_place of ["tail", "head", "middle"]) roundTrips(new Rules({ preset, salt_place }), 40);
  }
});

test("custom rules, also by content", () => {
  const last = (c) => (typeof c === "string" ? c.charCodeAt(c.length - 3) : c.at(-1)) || 0;
  roundTrips(new Rules({ contentOffset: (c, ctx) => (last(c) + ctx.seed) % (c.length + 1), saltOffset: (n) => n / 3 }), 100);
  roundTrips(new Rules({ offset: (n) => 3 * n - 40, encodeLength: (n) => `«${n}`, decodeLength: (m) => Number(m.slice(1)), maxSalt: 200 }), 100);
  assert.match(encode("some text", new (class { offset() { return 99; } })()), /^.{12}[012][0-9a-z]\w{10,}$/);
  assert.equal(new Rules(new (class { offset() { return 1; } })()).id, "");
  let calls = 0;
  const drifting = () => calls++ % 2, offset = () => 0;
  for (const bad of [
    { offset: drifting }, { offset, saltOffset: drifting }, { saltOffset: offset }, { offset, encodeLength: String },
    { offset, encodeLength: String, decodeLength: (m) => m % 64 }, { offset, extractSalt: offset },
  ]) {
    assert.throws(() => new Rules(bad), coded("rules"));
  }
});

test("a custom cipher", () => {
  const cipher = { encode: (text) => text, decode: (text) => text };
  const envelope = encode("🔐é値 text", {}, { cipher, timestamp: 3 });
  assert.match(envelope, /^🔐é..値 text\w+$/u);
  assert.equal(decode(envelope, {}, { cipher, timestamp: 3 }), "🔐é値 text");
  assert.throws(() => encode("🔐é", {}, { cipher, timestamp: 1 }), FiseError);
  assert.throws(() => encode("ABC", {}, { cipher: { ...cipher, encode: (text) => text.toLowerCase() } }), FiseError);
});

test("the rules that Go takes and refuses", () => {
  const cases = JSON.parse(readFileSync(new URL("../../fise/testdata/rules.json", import.meta.url), "utf8"));
  assert.ok(cases.length > 0);
  for (const { json, error, id } of cases) {
    if (error) assert.throws(() => new Rules(json), (e) => e instanceof FiseError && e.message.includes(error), json);
    else assert.match(new Rules(json).id, new RegExp(`^${id ?? "[0-9a-f]{8}"}$`), json);
  }
});

test("errors", () => {
  assert.throws(() => decode(""), coded("salt_length"));
  assert.throws(() => decode("LQ0c==tVK6jexrZXBs", {}, { timestamp: 30332507 }), coded("offset"));
  assert.throws(() => decodeBinary(Buffer.from("ab42cdefg"), { offset: "middle", width: 1, salt_min: 1, salt_max: 35 }), coded("ambiguous"));
  assert.throws(() => encode("half \ud83d"), coded("not_text"));
  assert.throws(() => encode("x", { preset: "defaultBinary" }), coded("rules"));
  assert.throws(() => encode("x", {}, { timestamp: 2 ** 53 }), RangeError);
  assert.throws(() => encode("x", Promise.resolve({ shift: 1 })), coded("rules"));
  assert.throws(() => encode({}), TypeError);
  assert.throws(() => encodeBinary("12"), TypeError);
  for (const bad of ["QQ", "QR==", "QQ==QQ==", "QUJD\n\n\n\n", "====", "/w==", "7aCA", "wIA=", "9JCAgA==", "8ICAgA==", "QUJé"]) {
    assert.equal(TEXT.cipher.decode(bad, "salt"), null, bad);
  }
});

test("fetch can replace the global one", async (t) => {
  const original = globalThis.fetch;
  t.after(() => (globalThis.fetch = original));
  globalThis.fetch = createFetch();
  assert.equal(await (await fetch("data:,plain")).text(), "plain");
});

test("fetch", async () => {
  const answer = (body, headers, status = 200) => createFetch({}, async () => new Response(body, { headers, status }))("/");
  const marked = (mark) => ({ "Fise-Content-Type": "application/json", "Fise-Envelope": mark });
  const response = await answer(encode('"é"', {}, { timestamp: 7 }), marked("form=text, timestamp=7, later=1"), 404);
  assert.deepEqual([response.status, [...response.headers], await response.json()],
    [404, [["content-length", "4"], ["content-type", "application/json"]], "é"]);
  assert.equal((await answer(null, { ETag: 'W/"fise-7e8c1a37-7-w-v1"' }, 304)).headers.get("ETag"), 'W/"v1"');
  assert.equal((await answer(null, { ETag: 'W/"fise-7e8c1a37-7-m-60"' }, 304)).headers.get("ETag"), null);
  await assert.rejects(answer("{}", marked("form=text, timestamp=7")), coded("salt_length"));
  await assert.rejects(answer("{}", marked("form=later, timestamp=7")), coded("response"));
  await assert.rejects(answer("{}", { "Fise-Content-Type": "application/json" }), coded("response"));
});
