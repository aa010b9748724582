// Times the JavaScript module on the files that main.go wrote, and prints nanoseconds as JSON.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";

import { FiseError, Rules, decode, encode } from "../../../js/fise.js";

const [folder, timestamp, rounds] = process.argv.slice(2);
const read = (name) => readFileSync(join(folder, name), "utf8");
const rules = new Rules(), options = { timestamp: Number(timestamp) };

const json = read("large-plain");
assert.ok(decode(read("large-valid"), rules, options) === json);

const trials = { parse: () => JSON.parse(json) };
for (const size of ["small", "large"]) {
  const [plain, valid] = [read(`${size}-plain`), read(`${size}-valid`)];
  trials[`${size}-plain`] = () => encode(plain, rules, options);
  trials[`${size}-valid`] = () => decode(valid, rules, options);
  for (const kind of ["noise", "damaged"]) {
    const garbage = read(`${size}-${kind}`);
    trials[`${size}-${kind}`] = () => assert.throws(() => decode(garbage, rules, options), FiseError);
  }
}

const best = {};
for (let round = 0; round < Number(rounds); round++) {
  for (const [name, trial] of Object.entries(trials)) {
    const start = performance.now();
    let calls = 0;
    for (; performance.now() - start < 60; calls++) trial();
    best[name] = Math.min(best[name] ?? Infinity, ((performance.now() - start) * 1e6) / calls);
  }
}
console.log(JSON.stringify(best));
