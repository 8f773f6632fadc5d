// Slack as others have emulated it. The emulator has no Socket Mode or buttons, and takes no URL for its events.
import { createEmulator } from "emulate";
import { expect, onTestFinished, test } from "vitest";
import { signedPost } from "../support/chats/slack.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });

test("pairing, a question, its answer, and an archived channel that is brought back", async () => {
  const users = [{ name: "coord" }, { name: "lead", is_admin: true }];
  const tokens = users.map(({ name }) => ({ token: `xoxb-${name}`, user: name }));
  const seed = { slack: { users, tokens, channels: [{ name: "work" }] } };
  const emulator = await createEmulator({ service: "slack", port: 0, hostname: "127.0.0.1", seed });
  onTestFinished(() => emulator.close());
  const api_url = `http://127.0.0.1:${new URL(emulator.url).port}/api`;
  async function call(method, args = {}, user = "lead") {
    const headers = { authorization: `Bearer xoxb-${user}`, "content-type": "application/json" };
    const response = await fetch(`${api_url}/${method}`, { method: "POST", headers, body: JSON.stringify(args) });
    const answer = await response.json();
    expect(answer).toMatchObject({ ok: true });
    return answer;
  }

  const route = "/admin/integrations/chat/emulated";
  const me = await server.project("chat/emulated").signOn("me");
  const settings = { kind: "slack", api_url, signing_secret: "secret" };
  const { id, bot, pairing } = await server.http("POST", route, { ...settings, bot_token: "xoxb-coord" });
  expect(bot).toBe("@coord");

  const channel = (await call("conversations.list")).channels.find(({ name }) => name === "work").id;
  const mention = `<@${(await call("auth.test", {}, "coord")).user_id}>`;
  async function say(text, thread_ts?) {
    const { message } = await call("chat.postMessage", { channel, text, thread_ts });
    const body = JSON.stringify({ type: "event_callback", event: { ...message, channel } });
    await fetch(...signedPost(`${server.url}/chat/${id}`, body, "application/json", { secret: "secret" }));
  }
  async function shown(text) {
    const find = async () =>
      (await call("conversations.history", { channel })).messages.find((message) => message.text.includes(text));
    await expect.poll(find).toBeDefined();
    return find();
  }

  await say(`${mention} pair ${pairing.code}`);
  await shown("Paired with");
  await me.call("send_message", { to: "human", body: "Which port?", options: ["80", "443"] });
  const question = await shown("Which port?");
  expect(question.blocks.map(({ type }) => type)).toEqual(["rich_text", "actions"]);
  // Posts go out in order, so after this one the server knows which message the question is.
  await say(`${mention} status`);
  await shown("1 open question");
  await say("8080", question.ts);
  expect((await me.call("read_messages")).messages).toMatchObject([{ body: "8080" }]);
  expect(await shown("✓")).toMatchObject({ ts: question.ts, blocks: [{ type: "rich_text" }] });

  await call("conversations.archive", { channel });
  await me.call("send_message", { to: "human", body: "Anyone there?" });
  await expect.poll(async () => JSON.stringify(await server.http("GET", route))).toContain("Unarchive");
  await call("conversations.unarchive", { channel });
  await call("conversations.join", { channel }, "coord");
  await say(`${mention} status`);
  await shown("Anyone there?");
});
