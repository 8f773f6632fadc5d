import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { discord } from "../support/chats/discord.ts";
import { slack } from "../support/chats/slack.ts";
import { releasedBuild } from "../support/released-build.ts";
import { startServer, USER_NODE } from "../support/server.ts";

const env = { COORD_ALLOW_PRIVATE_URLS: "1" };

test.each(Object.entries({ slack, discord }))(
  "a %s link that 6deff18 paired posts what was queued then and what is new, and takes the answers",
  async (kind, startStandIn) => {
    let server = await startServer({ env, command: [USER_NODE, join(releasedBuild(), "coord.js")] });
    const chat = await startStandIn();
    onTestFinished(async () => void (await Promise.all([server.stop(), chat.close()])));
    const { pairing } = await server.http("POST", "/admin/integrations/p", { kind, ...chat.settings });
    // The old build's posts are never answered, so it leaves its own queue behind.
    chat.faults.push(...Array(10).fill("hang"));
    await chat.say("lead", `/pair ${pairing.code}`);
    const me = await server.project("p").signOn("me");
    const ask = (body) => me.call("send_message", { to: "human", body, options: [`Yes, ${body}`] });
    await ask("asked before");
    await expect.poll(() => chat.hung).toBeGreaterThan(0);
    await server.stop();
    for (const list of [chat.faults, chat.violations]) list.length = 0;

    server = await startServer({ env, data: server.data, port: Number(new URL(server.url).port) });
    await ask("asked after");
    const questions = () => chat.messages.filter(({ text }) => text.includes("asked "));
    await expect.poll(questions, { timeout: 60_000 }).toHaveLength(2);
    for (const question of questions()) await chat.press("lead", question, question.buttons[0].value);
    expect((await me.call("read_messages")).messages).toMatchObject([
      { body: "Yes, asked before" },
      { body: "Yes, asked after" },
    ]);
    expect((await server.http("GET", "/admin/integrations/p")).integrations).toMatchObject([{ kind, failing: false }]);
    expect(chat.violations).toEqual([]);
  },
);
