import { expect, test } from "vitest";
import { CONFLICT, telegram } from "../support/chats/telegram.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("telegram", telegram, { transport: "listen" });
const paired = () => pairedChat(server, "telegram", telegram, "listen");
const failingWith = (remedy) => [{ failing: true, remedy: expect.stringContaining(remedy) }];
const setWebhook = ({ settings }) =>
  fetch(`${settings.api_url}/bot${settings.bot_token}/setWebhook`, {
    method: "POST",
    body: JSON.stringify({ url: "http://127.0.0.1:1/private-path", secret_token: "theirs" }),
  });

test("a webhook is removed first, and one that is set later is explained and left alone", async () => {
  const { chat, link, listed } = await chatProject(server, "telegram", telegram, "listen");
  await setWebhook(chat);
  expect((await link()).next_step).toContain("webhook to 127.0.0.1:1 has been removed");
  await setWebhook(chat);
  await expect.poll(listed).toMatchObject(failingWith("has given this bot a webhook"));
  expect(chat.isRegistered()).toBe(true);
});

test("a second poller is explained, and a poll that merely starts does not count as its end", async () => {
  const { chat, listed, ready, settle } = await paired();
  chat.queue.endPoll(CONFLICT);
  await expect.poll(listed).toMatchObject(failingWith("Another program, or another coord server"));
  await ready();
  chat.queue.failPolls(CONFLICT);
  expect(await listed()).toMatchObject([{ failing: true }]);
  chat.queue.failPolls(undefined);
  await settle();
  await ready();
  chat.queue.endPoll([200, { ok: true, result: [] }]);
  await expect.poll(listed).toMatchObject([{ failing: false }]);
});

test("of two links of one bot the newer listens, and the older says so until it is alone again", async () => {
  const { chat, listed, settle } = await paired();
  const other = "/admin/integrations/second-link";
  const { id } = await server.http("POST", other, { kind: "telegram", transport: "listen", ...chat.settings });
  await expect.poll(listed).toMatchObject(failingWith("one bot for each link"));
  await server.http("DELETE", `${other}/${id}`);
  await expect.poll(listed).toMatchObject([{ failing: false }]);
  await settle();
});

test("an update with a lower id than the last, as after a quiet week, is not dropped", async () => {
  const { chat, ready, shown } = await paired();
  await expect.poll(() => chat.queue.pending).toEqual([]);
  await ready();
  chat.queue.endPoll([200, { ok: true, result: [] }]);
  await chat.say("lead", "/status");
  chat.queue.pending[0].update_id = 5;
  await shown("Fixing login");
});
