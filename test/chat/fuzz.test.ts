import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { acknowledgement, partJoiner, readFrame } from "../../src/listeners/feishu/frames.ts";
import { listen as listenToMatrix } from "../../src/listeners/matrix.ts";
import { encodeFrame } from "../support/chats/feishu-wire.ts";
import { close, listen } from "../support/loopback.ts";
import { mutator } from "../support/mutate.ts";

test("a damaged Feishu frame is refused by name, or can be joined and acknowledged", () => {
  const mutate = mutator("frames");
  const headers = { type: "event", message_id: "m", sum: "2", seq: "1" };
  const sample = Buffer.from(
    encodeFrame({ seq: 300n, log: 2n ** 63n, service: 1n, method: 1n, headers, payload: "{}" }),
  );
  const join = partJoiner();
  let read = 0;
  for (let run = 0; run < 2000; run++) {
    let frame: ReturnType<typeof readFrame>;
    try {
      frame = readFrame(mutate.bytes(sample));
    } catch (error) {
      expect(error.message).toMatch(/^A frame /);
      continue;
    }
    join(frame);
    expect(String(readFrame(acknowledgement(frame, 1, 200)).payload)).toBe('{"code":200}');
    read++;
  }
  expect(read).toBeGreaterThan(200);
});

const event = (type, content, more = {}) => ({ type, content, event_id: "$e", sender: "@lead:x", ...more });
const said = (body) => event("m.room.message", { msgtype: "m.text", body });

/** Runs the listener over these syncs, each with a sound room added, and gives what it delivered from that room. */
async function heardAmong(rooms: string[], page: (from: string) => unknown) {
  const ended = new AbortController();
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://localhost");
    if (pathname.endsWith("/messages")) return response.end(JSON.stringify(page(searchParams.get("from"))));
    const at = Number(searchParams.get("since") ?? -1);
    if (!pathname.endsWith("/sync") || !rooms[at]) return response.end('{"next_batch":"0"}');
    const sound = JSON.stringify({ timeline: { events: [said(at)] } });
    response.end(`{"next_batch":"${at + 1}","rooms":{"join":{"!odd:x":${rooms[at]},"!sound:x":${sound}}}}`);
  });
  const homeserver = await listen(server);
  onTestFinished(() => close(server));
  const heard = [];
  await listenToMatrix({
    settings: { homeserver, user_id: "@bot:x" },
    signal: ended.signal,
    connected() {},
    async deliver({ events }, cursor) {
      heard.push(...events.filter(({ room_id }) => room_id === "!sound:x").map(({ content }) => content.body));
      if (cursor === String(rooms.length)) ended.abort();
    },
  }).catch((error) => {
    if (error !== ended.signal.reason) throw error;
  });
  return heard;
}

test("a damaged Matrix room never stops another from being heard", async () => {
  const mutate = mutator("sync");
  const unsigned = { prev_content: { membership: "join" } };
  const events = [event("m.room.member", { membership: "join" }, { state_key: "@bot:x", unsigned }), said("hello")];
  const tombstone = event("m.room.tombstone", { replacement_room: "!new:x" }, { state_key: "" });
  const room = { state: { events: [tombstone] }, timeline: { events, limited: true, prev_batch: "p" } };
  const rooms = Array.from({ length: 400 }, () => JSON.stringify(mutate.json(room)));
  expect(await heardAmong(rooms, () => ({ chunk: mutate.json(events) }))).toEqual([...rooms.keys()]);
});

test("neither a Matrix message nested past the stack nor pages in a circle hold the listener up", async () => {
  const deep = JSON.stringify({ timeline: { events: [said("deep")] } }).replace(
    '"deep"',
    "[".repeat(30_000) + "]".repeat(30_000),
  );
  const limited = JSON.stringify({ timeline: { limited: true, prev_batch: "p" } });
  expect(await heardAmong([deep, limited], (from) => ({ end: from === "a" ? "b" : "a" }))).toEqual([0, 1]);
});
