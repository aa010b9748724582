// The JavaScript side of the Go tests. For each case on stdin, it decodes the envelope and
// encodes the plaintext. All bytes are in base64.
import { readFileSync } from "node:fs";

import { Rules, decode, decodeBinary, encode, encodeBinary } from "../fise.js";

const results = JSON.parse(readFileSync(0, "utf8")).map(({ Rules: spec, Binary, Timestamp, Plaintext, Envelope }) => {
  const rules = new Rules(spec);
  const run = (step, base64) => {
    const bytes = Buffer.from(base64 ?? "", "base64");
    return Buffer.from(step(Binary ? bytes : bytes.toString(), rules, { timestamp: Timestamp })).toString("base64");
  };
  const result = { ID: rules.id, Envelope: run(Binary ? encodeBinary : encode, Plaintext) };
  try {
    result.Plaintext = run(Binary ? decodeBinary : decode, Envelope);
  } catch (error) {
    result.Error = error.message;
  }
  return result;
});
console.log(JSON.stringify(results));
