import { describe, expect, test } from "vitest";
import { whatsappError } from "../../src/server/integrations/whatsapp/errors.ts";
import { whatsapp } from "../support/chats/whatsapp.ts";
import { sharedServer } from "../support/shared-server.ts";
import { pairedChat } from "./setting.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });

async function paired(settings = {}) {
  const context = await pairedChat(server, "whatsapp", async () => {
    const chat = await whatsapp();
    Object.assign(chat.settings, settings);
    return chat;
  });
  const { chat, api, listed } = context;
  return {
    ...context,
    link: async () => (await listed())[0],
    count: (text) => chat.messages.filter((message) => message.text.includes(text)).length,
    /** The questions whose askers were told. */
    told: async () =>
      (await api.call("get_changes", { since: 0, types: ["message.undeliverable"] })).events.map(({ data }) => data.id),
  };
}

test.for([
  [130429, 400, "again"],
  [131056, 400, "again"],
  [131016, 400, "again"],
  [undefined, 502, "again"],
  [190, 401, "fix"],
  [200, 403, "fix"],
  [131042, 400, "fix"],
  [131047, 400, "fix"],
  [100, 400, "never"],
  [131009, 400, "never"],
])("code %s with HTTP %i is sorted as %s", ([code, status, sort]) => {
  const { permanent, remedy } = whatsappError({ code }, { status, retryAfterMs: undefined });
  expect(permanent ? "never" : remedy ? "fix" : "again").toBe(sort);
});

describe("the quiet period", () => {
  test.for(["reported later", "reported early", "reported during the next", "refused"])(
    "%s: the asker is told, the person is nudged once, and each question goes out once when they write",
    async (quiet) => {
      const { chat, me, link, told, count, shown, settle } = await paired({ template: "question_waiting" });
      chat.quiet = quiet;
      const ids = [];
      for (const body of ["first", "second"])
        ids.push((await me.call("send_message", { to: "human", body, options: ["Yes"] })).id);
      if (quiet === "reported later" || quiet === "reported during the next") {
        await expect.poll(() => chat.dropped.length).toBe(2);
        for (const message of [...chat.dropped, ...chat.dropped]) await chat.fail(message, 131047);
      }
      await expect.poll(async () => (await told()).sort((a, b) => a - b)).toEqual(ids);
      expect(await link()).toMatchObject({ failing: true, remedy: expect.stringContaining("24 hours") });
      await shown("question_waiting");

      await chat.say("lead", "hello");
      expect((await shown("second")).buttons).toHaveLength(1);
      for (const message of chat.dropped) await chat.fail(message, 131047);
      await settle();
      expect(["question_waiting", "first", "second"].map(count)).toEqual([1, 1, 1]);
      expect([(await link()).failing, chat.dropped.length <= 2]).toEqual([false, true]);
    },
  );

  test("a question outlives a restart, and with no template nobody is nudged", async () => {
    const { chat, me, told, shown } = await paired();
    chat.quiet = "reported early";
    await me.call("send_message", { to: "human", body: "still there?" });
    await expect.poll(told).toHaveLength(1);
    await server.bounce();
    expect(chat.messages).toHaveLength(1);
    await chat.say("lead", "hello");
    await shown("still there?");
  });

  test("a report that comes after the person has written holds nothing back", async () => {
    const { chat, me, link, shown, settle } = await paired({ template: "question_waiting" });
    chat.quiet = true;
    await me.call("send_message", { to: "human", body: "overtaken" });
    await me.call("send_message", { to: "human", body: "behind it" });
    await expect.poll(() => chat.dropped.length).toBe(2);
    await settle();
    await settle();
    await chat.fail(chat.dropped[0], 131047);
    await shown("overtaken");
    expect([(await link()).failing, chat.messages.some(({ type }) => type === "template")]).toEqual([false, false]);
  });
});

describe("a failure that is reported later", () => {
  test("of a question, for good, is told to the asker and counted once", async () => {
    const { chat, ask, link, told } = await paired();
    const { id, message } = await ask("Doomed?");
    for (const _ of [1, 2]) await chat.fail(message, 131009);
    await expect.poll(told).toEqual([id]);
    expect(await link()).toMatchObject({ given_up: 1, last_error: expect.stringContaining("131009") });
  });

  test("of the greeting shows its remedy, and a repeat does not bring that back", async () => {
    const { chat, link, settle } = await paired();
    await chat.fail(chat.messages[0], 131042);
    await expect.poll(link).toMatchObject({ failing: true, remedy: expect.stringContaining("payment") });
    await settle();
    await chat.fail(chat.messages[0], 131042);
    expect((await link()).failing).toBe(false);
  });
});
