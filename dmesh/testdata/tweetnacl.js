// An independent recipient: verifies and opens each message on stdin with
// tweetnacl, and prints the payloads.
import { Buffer } from "node:buffer";
import { json } from "node:stream/consumers";
import { stdin, stdout } from "node:process";
import nacl from "tweetnacl";

const bytes = (base64) => Buffer.from(base64, "base64");
const { boxSK, messages } = await json(stdin);

const payloads = messages.map((m) => {
  const ciphertext = bytes(m.ciphertext);
  const numbers = Buffer.alloc(12);
  numbers.writeBigUInt64BE(BigInt(m.ts));
  numbers.writeUInt32BE(ciphertext.length, 8);
  const keys = [m.senderSignPK, m.senderBoxPK, m.recipientBoxPK, m.ephPK, m.nonce].map(bytes);
  const signed = Buffer.concat([Buffer.from("DMESH_MSG_V1"), ...keys, numbers, ciphertext]);
  if (!nacl.sign.detached.verify(signed, bytes(m.signature), bytes(m.senderSignPK))) {
    return null;
  }
  const plain = nacl.box.open(ciphertext, bytes(m.nonce), bytes(m.ephPK), bytes(boxSK));
  const signer = Buffer.from(nacl.hash(bytes(m.senderSignPK)).slice(0, 16)).toString("base64");
  return { ...JSON.parse(Buffer.from(plain).toString("utf8")), signer };
});
stdout.write(JSON.stringify(payloads));
