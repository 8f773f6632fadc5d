import fc from "fast-check";
import { expect, test } from "vitest";
import { acknowledgement, partJoiner, pingFrame, readFrame } from "../../src/listeners/feishu/frames.ts";
import { decodeFrame, encodeFrame, encrypt } from "../support/chats/feishu-wire.ts";

// Encoded by `pbbp2.Frame` of @larksuiteoapi/node-sdk 1.74.0.
const PING = "0800100018f681801020002a0c0a0474797065120470696e67";
const HEAD =
  "08ac02108180808080808080800118f681801020012a0d0a047479706512056576656e742a0f0a0a6d6573736167655f696412016d";
const EVENT = `${HEAD}420522e5a5bd22`;
const ACK = `${HEAD}2a0b0a0662697a5f7274120137421a7b22636f6465223a3230302c2264617461223a226533303d227d`;
const event = {
  seq: 300n,
  log: 2n ** 63n + 1n,
  service: 33554678n,
  method: 1n,
  headers: { type: "event", message_id: "m" },
  payload: '"好"',
};

test("the listener's frames are the official SDK's, byte for byte", () => {
  const frame = readFrame(Buffer.from(EVENT, "hex"));
  expect([Object.fromEntries(frame.headers), String(frame.payload)]).toEqual([event.headers, event.payload]);
  expect(acknowledgement(frame, 7, 200, {}).toString("hex")).toBe(ACK);
  expect(pingFrame(33554678).toString("hex")).toBe(PING);
});

test("so are the stand-in's, and it encrypts as in Feishu's documented example", () => {
  expect(encodeFrame(event).toString("hex")).toBe(EVENT);
  expect(decodeFrame(Buffer.from(EVENT, "hex"))).toEqual(event);
  const example = "P37w+VZImNgPEO1RBhJ6RtKl7n6zymIbEG1pReEzghk=";
  expect(encrypt("hello world", "test key", Buffer.from(example, "base64").subarray(0, 16))).toBe(example);
});

test("a damaged frame is refused, and a new field is passed over", () => {
  for (const hex of [EVENT.slice(0, -2), "08", `08${"ff".repeat(11)}`, "42ffffffffffffffff7f", "0f"])
    expect(() => readFrame(Buffer.from(hex, "hex"))).toThrow("A frame");
  expect(String(readFrame(Buffer.from(`5501020304${EVENT}5a0161`, "hex")).payload)).toBe(event.payload);
});

const part = (message_id, sum, seq) =>
  readFrame(encodeFrame({ ...event, headers: { message_id, sum, seq }, payload: `${message_id}${seq}` }));

test("parts are joined in whatever order they come", () => {
  const parts = [0, 1, 2].flatMap((seq) => [part("a", 3, seq), part("b", 3, seq)]);
  const all = [...parts, part("a", 3, 3), part("a", 3, -1), part("a", "x", 0), part("a", 4, 1)];
  const property = fc.property(fc.shuffledSubarray(all, { minLength: all.length }), (frames) => {
    expect(frames.map(partJoiner()).filter(Boolean).map(String).sort()).toEqual(["a0a1a2", "b0b1b2"]);
  });
  fc.assert(property, { seed: 1 });
});

test("unfinished events do not pile up", () => {
  const join = partJoiner();
  for (let n = 0; n < 100; n++) join(part(`m${n}-`, 2, 0));
  expect([join(part("m0-", 2, 1)), String(join(part("m99-", 2, 1)))]).toEqual([undefined, "m99-0m99-1"]);
});
