import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { Rules, decode, decodeBinary } from "../fise.js";
import { framer } from "../src/envelope.js";
import { BINARY, TEXT } from "../src/forms.js";

function load(path) {
  const list = JSON.parse(readFileSync(new URL(`../../testdata/${path}`, import.meta.url), "utf8"));
  assert.ok(list.length > 0, `${path} is empty`);
  return list;
}

const bytes = (base64) => new Uint8Array(Buffer.from(base64, "base64"));

function check(v, rules, binary) {
  const options = { timestamp: v.timestamp ?? 0 };
  const [plaintext, envelope] = [v.plaintext, v.envelope].map((s) => (binary ? bytes(s) : s));
  assert.deepEqual((binary ? decodeBinary : decode)(envelope, rules, options), plaintext);
  assert.deepEqual(framer(binary ? BINARY : TEXT, rules, options).wrap(plaintext, binary ? atob(v.salt) : v.salt).envelope, envelope);
}

for (const file of ["envelopes", "binary", "ambiguous"]) {
  test(`the reference's ${file}`, () => {
    for (const v of load(`vectors/fise/${file}.json`)) {
      delete v.params.head_salt; // the reference wrote these with the salt at the tail
      check(v, { preset: v.preset, ...v.params }, file === "binary");
    }
  });
}

test("what the first release stored", () => {
  for (const v of load("stored/v1/fise/envelopes.json")) {
    const rules = new Rules(readFileSync(new URL(`../../testdata/stored/v1/fise/${v.rules}`, import.meta.url), "utf8"));
    assert.equal(rules.id, v.id);
    check(v, rules, v.binary);
  }
});
