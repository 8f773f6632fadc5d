import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { failure, telegram } from "../support/chats/telegram.ts";
import { releasedBuild } from "../support/released-build.ts";
import { startServer, USER_NODE } from "../support/server.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("telegram", telegram, { transport: "webhook" });
const paired = () => pairedChat(server, "telegram", telegram);
const titles = async (api) => (await api.call("list_tasks")).tasks.map(({ title }) => title);
const inTopic = (id) => ({
  is_topic_message: true,
  message_thread_id: id,
  reply_to_message: { message_id: id, forum_topic_created: { name: "Agents" } },
});
const SUPERGROUP = { id: -1009, type: "supergroup" };

describe("a group that becomes a supergroup is followed", () => {
  test("by the error of a post", async () => {
    const { chat, ask, api } = await paired();
    const moved = { migrate_to_chat_id: SUPERGROUP.id };
    chat.faults.push(failure(400, "Bad Request: group chat was upgraded to a supergroup chat", moved));
    expect((await ask("Still there?")).message.chat).toBe(SUPERGROUP.id);
    await chat.write("lead", "/task Moved", { chat: SUPERGROUP });
    expect(await titles(api)).toEqual(["Moved"]);
  });

  test.for([{ migrate_to_chat_id: SUPERGROUP.id }, { chat: SUPERGROUP, migrate_from_chat_id: -100 }])(
    "by the notice %j, and an open question is asked again there",
    async (notice) => {
      const { chat, ask, found } = await paired();
      await ask("Open?");
      await chat.write("lead", undefined, notice);
      await expect.poll(() => found("Open?").chat).toBe(SUPERGROUP.id);
    },
  );
});

test("pairing in a forum topic keeps posts, presses and edits in that topic", async () => {
  const { chat, link, ask, mail, shown, api } = await chatProject(server, "telegram", telegram);
  await chat.write("lead", `/pair ${(await link()).pairing.code}`, inTopic(1));
  expect(await shown("Paired with")).toMatchObject({ chat: -100, topic: 1 });
  const { message } = await ask("Ship it?", ["Yes"]);
  await chat.write("lead", "/task Elsewhere", inTopic(8));
  await chat.press("lead", message, message.buttons[0].value);
  expect(await mail()).toMatchObject([{ body: "Yes" }]);
  expect(await shown("✓ lead: Yes")).toMatchObject({ ref: message.ref, topic: 1 });
  expect(await titles(api)).toEqual([]);
});

test("someone paired with a whole group is heard in its topics and reply threads", async () => {
  const { chat, api, ask, mail } = await paired();
  const { message } = await ask("Which port?");
  await chat.write("lead", "no reply to anything", inTopic(message.ref));
  await chat.write("lead", "/task From a topic", inTopic(7));
  await chat.write("lead", "80", { message_thread_id: message.ref, reply_to_message: { message_id: message.ref } });
  expect([await titles(api), await mail()]).toMatchObject([["From a topic"], [{ body: "80" }]]);
});

test("a command for another bot is ignored, also as a reply", async () => {
  const { chat, api, ask, mail } = await paired();
  const { message } = await ask("Which port?");
  await chat.write("lead", "/task@otherbot Theirs");
  await chat.reply("lead", message, "/roll@coord_bot2");
  await chat.write("lead", "/task@Coord_Bot Ours");
  expect([await titles(api), await mail()]).toEqual([["Ours"], []]);
});

test("the printed command names the bot, and an anonymous admin is told why it does not pair", async () => {
  const { chat, link, shown, listed } = await chatProject(server, "telegram", telegram);
  const { pairing } = await link();
  const command = `/pair@coord_bot ${pairing.code}`;
  expect(pairing.instructions).toContain(command);
  const from = { id: 1087968824, is_bot: true, first_name: "Group", username: "GroupAnonymousBot" };
  await chat.write("lead", command, { from, sender_chat: { id: -100 } });
  await shown("Remain Anonymous");
  await chat.write("lead", command);
  expect((await listed())[0].people).toMatchObject([{ name: "lead" }]);
});

test("a link that 6deff18 paired in a topic is still heard there, and learns its bot's name", async () => {
  const env = { COORD_ALLOW_PRIVATE_URLS: "1" };
  let own = await startServer({ env, command: [USER_NODE, join(releasedBuild(), "coord.js")] });
  const chat = await telegram();
  onTestFinished(async () => void (await Promise.all([own.stop(), chat.close()])));
  const { id, pairing } = await own.http("POST", "/admin/integrations/p", { kind: "telegram", ...chat.settings });
  await chat.write("lead", `/pair ${pairing.code}`, inTopic(7));
  await own.stop();
  own = await startServer({ env, data: own.data, port: Number(new URL(own.url).port) });
  const { instructions } = await own.http("POST", "/admin/pairings/p", { integration: id });
  expect(instructions).toContain("/pair@coord_bot ");
  for (const bot of ["otherbot", "coord_bot"]) await chat.write("lead", `/task@${bot} For ${bot}`, inTopic(7));
  expect(await titles(own.project("p"))).toEqual(["For coord_bot"]);
});

const membership = (type, status, more = {}) => ({
  my_chat_member: { chat: { id: -100, type }, new_chat_member: { status, ...more } },
});

test.for([
  ["private", "kicked", {}, "Unblock"],
  ["supergroup", "left", {}, "Add the bot"],
  ["supergroup", "restricted", { is_member: true, can_send_messages: false }, "allow the bot"],
])("a bot in a %s chat that is %s shows as failing until that is undone", async ([type, status, more, remedy]) => {
  const { chat, listed } = await paired();
  await chat.update(membership(type, status, more));
  expect(await listed()).toMatchObject([{ failing: true, remedy: expect.stringContaining(remedy) }]);
  await chat.update(membership(type, "member"));
  await expect.poll(listed).toMatchObject([{ failing: false }]);
});

test("a post that was under way when the bot was removed does not show the chat as working again", async () => {
  const { chat, me, listed } = await paired();
  const [gate, before] = [Promise.withResolvers(), chat.attempts.length];
  chat.gate = gate.promise;
  await me.call("send_message", { to: "human", body: "first" });
  await expect.poll(() => chat.attempts.length).toBeGreaterThan(before);
  await chat.update(membership("supergroup", "left"));
  // The next post is tried only once the first has been settled.
  await me.call("send_message", { to: "human", body: "second" });
  const next = Promise.withResolvers();
  chat.gate = next.promise;
  gate.resolve();
  await expect.poll(() => chat.attempts.length).toBeGreaterThan(before + 1);
  expect(await listed()).toMatchObject([{ failing: true }]);
  next.resolve();
  await expect.poll(listed).toMatchObject([{ failing: false }]);
});

test.for([
  [401, "Unauthorized", "@BotFather"],
  [403, "Forbidden: bot was blocked by the user", "Unblock"],
  [400, "Bad Request: not enough rights to send text messages to the chat", "allow the bot"],
  [400, "Bad Request: message thread not found", "Pair in another chat"],
  [400, "Bad Request: TOPIC_CLOSED", "Reopen"],
])("%i %s keeps the question, with a remedy", async ([status, description, remedy]) => {
  const { chat, me, listed, shown } = await paired();
  chat.faults.push(...Array(50).fill(failure(status, description)));
  await me.call("send_message", { to: "human", body: "Kept?" });
  await expect.poll(listed).toMatchObject([{ failing: true, given_up: 0, remedy: expect.stringContaining(remedy) }]);
  chat.faults.length = 0;
  await chat.update(membership("supergroup", "member"));
  await shown("Kept?");
});
