import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { sharedServer } from "../support/shared-server.ts";
import { openSse } from "../support/sse.ts";

const server = sharedServer();
const sse = (path) => openSse(server.url, path, server.token);
const upTo = (count) => Array.from({ length: count }, (_, n) => n + 1);

test("an SSE reader that stops for good is closed, and resumes where it was", async () => {
  const stream = await sse("stalled?since=0");
  stream.lines.pause();
  // More than the network's buffers can hold.
  const updates = Object.fromEntries(upTo(20).map((n) => [String(n).padEnd(500, "k"), 1]));
  const steps = upTo(100).map(() => ({ op: "bulk_update", args: { scope: "s", updates } }));
  for (let n = 0; n < 30; n++) await server.project("stalled").call("transact", { steps });
  // The server gives a reader 30 s.
  await sleep(33_000);
  stream.lines.resume();
  await stream.ended;
  expect(stream.events.length).toBeLessThan(3000);
  const resumed = await sse(`stalled?since=${stream.events.at(-1).seq}`);
  await expect.poll(() => [...stream.events, ...resumed.events].map((event) => event.seq)).toEqual(upTo(3000));
  resumed.close();
});
