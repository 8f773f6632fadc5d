// A connection that died in a laptop's sleep gives no sign of it. Discord's and Feishu's own files cover theirs.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { matrix } from "../support/chats/matrix.ts";
import { slack } from "../support/chats/slack.ts";
import { telegram } from "../support/chats/telegram.ts";
import { COORD, tempFolder, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";
import { pairedChat } from "./setting.ts";

// Time runs ten times as fast in the listeners' threads, which would otherwise wait up to 45 s for a sign of life.
const fastClock = join(tempFolder(), "fast-clock.cjs");
writeFileSync(
  fastClock,
  `if (!require("node:worker_threads").isMainThread) {
    const [now, start] = [Date.now, Date.now()];
    Date.now = () => start + (now() - start) * 10;
    for (const name of ["setTimeout", "setInterval"]) {
      const real = globalThis[name];
      globalThis[name] = (run, ms, ...rest) => real(run, ms / 10, ...rest);
    }
  }`,
);
const server = sharedServer({
  env: { COORD_ALLOW_PRIVATE_URLS: "1" },
  command: [USER_NODE, "--require", fastClock, COORD],
});

async function expectHeard({ chat, api }) {
  await chat.say("lead", "/task After sleep");
  await expect
    .poll(async () => (await api.call("list_tasks")).tasks, { timeout: 60_000 })
    .toMatchObject([{ title: "After sleep" }]);
}

test.each([
  ["telegram", telegram, "api_url"],
  ["matrix", matrix, "homeserver"],
])("a %s poll that is never answered is replaced", async (kind, startStandIn, setting) => {
  let proxy: Awaited<ReturnType<typeof startTcpProxy>>;
  async function behindProxy(options) {
    const chat = await startStandIn(options);
    proxy = await startTcpProxy(chat.settings[setting]);
    onTestFinished(proxy.close);
    chat.settings[setting] = proxy.url;
    return chat;
  }
  const paired = await pairedChat(server, kind, behindProxy, "listen");
  await paired.ready();
  proxy.silence();
  await expectHeard(paired);
});

test("a Slack socket whose pings go unanswered is replaced", async () => {
  const paired = await pairedChat(server, "slack", slack, "listen");
  await paired.ready();
  const { socket } = paired.chat;
  const { connections } = socket;
  for (const wire of socket.open()) wire.pause();
  await expectHeard(paired);
  expect(socket.connections).toBeGreaterThan(connections);
});
