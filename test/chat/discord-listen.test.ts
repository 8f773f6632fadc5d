import { expect, test } from "vitest";
import { discord } from "../support/chats/discord.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("discord", discord, { transport: "listen" });
const paired = () => pairedChat(server, "discord", discord, "listen");

test("mentions, replies, the form and direct messages are heard, and a reply without its text is explained", async () => {
  const { chat, ask, mail, shown, id, project } = await paired();
  await chat.message("lead", "<@43> status");
  await shown("Fixing login");
  const { message } = await ask("Which port?");
  await chat.reply("lead", message, "80", []);
  await shown("Leave its @ mention on");
  await chat.replyByForm("lead", message, "443");
  expect(await mail()).toMatchObject([{ body: "443" }]);

  const { code } = await server.http("POST", `/admin/pairings/${project}`, { integration: id });
  for (const text of [`pair ${code}`, "task In private"])
    await chat.message("lead", text, { guild_id: undefined, channel_id: "90" });
  expect((await shown("Added task")).chat).toBe("90");
});

test("the session is resumed on request, after a drop and after a restart, and misses nothing", async () => {
  const { chat, api, settle } = await paired();
  const breaks = [
    () => chat.socket.live().tell({ op: 7 }),
    () => chat.socket.live().terminate(),
    () => server.bounce(),
  ];
  for (const [n, interrupt] of breaks.entries()) {
    await interrupt();
    await chat.message("lead", `<@43> task Number ${n}`);
    await expect.poll(() => chat.socket.resumes).toBe(n + 1);
    await settle();
  }
  expect([(await api.call("list_tasks")).tasks.length, chat.socket.identifies]).toEqual([3, 1]);
});

test("a connection whose heartbeats go unanswered is given up", async () => {
  const { chat, link } = await chatProject(server, "discord", discord, "listen");
  chat.socket.heartbeatMs = 300;
  await link();
  await expect.poll(() => chat.socket.beats.at(-1)).toBeGreaterThan(0);
  await expect.poll(chat.isListening).toBe(true);
  const dead = Object.assign(chat.socket.live(), { isDeaf: true });
  await expect.poll(() => ![undefined, dead].includes(chat.socket.live())).toBe(true);
});

test("a session that Discord no longer knows is replaced", async () => {
  const { chat, settle, ready } = await paired();
  const connection = chat.socket.live();
  chat.socket.session = undefined;
  connection.terminate();
  await ready();
  await settle();
  expect(chat.socket.identifies).toBe(2);
});

test("the last of the day's sessions are not used", async () => {
  const { chat, listed } = await paired();
  chat.socket.remaining = 3;
  chat.socket.live().close(4009);
  await expect.poll(async () => JSON.stringify(await listed())).toContain("starts again in 60 min");
  expect(chat.socket.identifies).toBe(1);
});

test.for([
  [4004, "Reset the token"],
  [4014, "disallowed intents"],
])("the close code %i is shown", async ([code, text]) => {
  const { chat, listed } = await paired();
  chat.socket.live().close(code);
  await expect.poll(async () => JSON.stringify(await listed())).toContain(text);
});

test("another program that answers as the bot is explained, until it stops", async () => {
  const { chat, listed, settle } = await paired();
  chat.app.isAnsweredElsewhere = true;
  await settle();
  await expect.poll(async () => JSON.stringify(await listed())).toContain("Another program is connected");
  chat.app.isAnsweredElsewhere = false;
  await settle();
  await expect.poll(listed).toMatchObject([{ failing: false }]);
});
