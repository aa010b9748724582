// Times the protocol on tweetnacl, and prints the nanoseconds of a seal and of an open.
import { Buffer } from "node:buffer";
import { argv, stdout } from "node:process";
import nacl from "tweetnacl";

const content = argv[2];
const signer = nacl.sign.keyPair();
const sender = nacl.box.keyPair();
const recipient = nacl.box.keyPair();
const fields = ["senderSignPK", "senderBoxPK", "recipientBoxPK", "ephPK", "nonce", "ciphertext", "signature"];

/**
 * @param {Uint8Array[]} parts in the order of fields
 * @param {number} ts
 * @returns {Uint8Array}
 */
function signed(parts, ts) {
  const numbers = Buffer.alloc(12);
  numbers.writeBigUInt64BE(BigInt(ts));
  numbers.writeUInt32BE(parts[5].length, 8);
  return Buffer.concat([Buffer.from("DMESH_MSG_V1"), ...parts.slice(0, 5), numbers, parts[5]]);
}

/** @returns {string} */
function seal() {
  const ts = Date.now();
  const ephemeral = nacl.box.keyPair();
  const nonce = nacl.randomBytes(24);
  const payload = Buffer.from(JSON.stringify({ v: 1, ts, content }));
  const ciphertext = nacl.box(payload, nonce, recipient.publicKey, ephemeral.secretKey);
  const parts = [signer.publicKey, sender.publicKey, recipient.publicKey, ephemeral.publicKey, nonce, ciphertext];
  parts.push(nacl.sign.detached(signed(parts, ts), signer.secretKey));
  const members = fields.map((name, i) => [name, Buffer.from(parts[i]).toString("base64")]);
  return JSON.stringify({ v: 1, kind: "dmesh-msg", ts, ...Object.fromEntries(members) });
}

/** @param {string} text */
function open(text) {
  const message = JSON.parse(text);
  const parts = fields.map((name) => Buffer.from(message[name], "base64"));
  const genuine = nacl.sign.detached.verify(signed(parts, message.ts), parts[6], parts[0]);
  const payload = nacl.box.open(parts[5], parts[4], parts[3], recipient.secretKey);
  if (!genuine || JSON.parse(Buffer.from(payload).toString()).content !== content) {
    throw new Error("tweetnacl does not open its own message");
  }
}

/**
 * @param {() => unknown} f
 * @returns {number} the mean nanoseconds of the best round
 */
function best(f) {
  const calls = 10;
  let least = Infinity;
  for (let round = 0; round < 15; round++) {
    const start = performance.now();
    for (let i = 0; i < calls; i++) f();
    least = Math.min(least, performance.now() - start);
  }
  return (least * 1e6) / calls;
}

const sealed = seal();
stdout.write(JSON.stringify({ seal: best(seal), open: best(() => open(sealed)) }));
