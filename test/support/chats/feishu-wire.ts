// Feishu's side of the wire, written apart from the product's code. test/chat/feishu-frames.test.ts holds it to bytes from the official SDK.
import { createCipheriv, createHash, randomBytes } from "node:crypto";

export function encrypt(text, key, iv = randomBytes(16)) {
  const cipher = createCipheriv("aes-256-cbc", createHash("sha256").update(key).digest(), iv);
  return Buffer.concat([iv, cipher.update(text), cipher.final()]).toString("base64");
}

export function signatureHeaders(body, key) {
  const [timestamp, nonce] = [String(Math.floor(Date.now() / 1000)), randomBytes(4).toString("hex")];
  return {
    "x-lark-request-timestamp": timestamp,
    "x-lark-request-nonce": nonce,
    "x-lark-signature": createHash("sha256").update(`${timestamp}${nonce}${key}${body}`).digest("hex"),
  };
}

const varint = (n) => (n < 128n ? [Number(n)] : [Number(n % 128n) + 128, ...varint(n / 128n)]);
const sized = (tag, bytes) => [tag, ...varint(BigInt(bytes.length)), ...bytes];

export function encodeFrame({ seq = 0n, log = 0n, service, method, headers, payload = undefined }) {
  return Buffer.from([
    ...[seq, log, service, method].flatMap((n, index) => [(index + 1) * 8, ...varint(BigInt(n))]),
    ...Object.entries(headers).flatMap(([key, value]) =>
      sized(42, [...sized(10, Buffer.from(key)), ...sized(18, Buffer.from(String(value)))]),
    ),
    ...(payload ? sized(66, Buffer.from(payload)) : []),
  ]);
}

function* fieldsOf(bytes) {
  let at = 0;
  const number = () => {
    const byte = BigInt(bytes[at++]);
    return byte < 128n ? byte : byte - 128n + 128n * number();
  };
  while (at < bytes.length) {
    const [tag, value] = [Number(number()), number()];
    if (tag % 8) at += Number(value);
    yield [tag >> 3, tag % 8 ? bytes.subarray(at - Number(value), at) : value];
  }
}

export function decodeFrame(bytes) {
  const fields = [...fieldsOf(bytes)];
  const { 1: seq, 2: log, 3: service, 4: method, 8: payload } = Object.fromEntries(fields);
  const pairs = fields.filter(([n]) => n === 5).map(([, pair]) => [...fieldsOf(pair)].map(([, text]) => String(text)));
  return { seq, log, service, method, headers: Object.fromEntries(pairs), payload: payload?.toString() };
}
