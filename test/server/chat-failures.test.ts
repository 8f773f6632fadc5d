// These replace fetch, so that the clock can be moved and nothing leaves the process.
import { afterEach, expect, test, vi } from "vitest";
import { advance, http, newProject, ROOT } from "./support.ts";

afterEach(() => vi.restoreAllMocks());

async function telegramProject() {
  const bot = { posts: [], fail: (_post) => undefined, secret: "" };
  vi.spyOn(globalThis, "fetch").mockImplementation(async (url, init) => {
    const body = JSON.parse(init.body);
    if (url.endsWith("setWebhook")) bot.secret = body.secret_token;
    const failure = url.endsWith("sendMessage") && bot.fail(body);
    if (failure) return Response.json({ ok: false, ...failure }, { status: failure.error_code });
    if (url.endsWith("sendMessage")) bot.posts.push(body);
    return Response.json({ ok: true, result: { username: "bot", url: "", message_id: bot.posts.length } });
  });
  const p = await newProject();
  const settings = { kind: "telegram", bot_token: "1:a", public_url: "https://coord.example.com" };
  const { id, pairing } = (await http(ROOT, "POST", `/admin/integrations/${p.project}`, settings)).body;
  let update_id = 0;
  function say(text, chat = 1) {
    const message = { message_id: 900, text, chat: { id: chat, type: "private" }, from: { id: 1, first_name: "lead" } };
    const headers = { "x-telegram-bot-api-secret-token": bot.secret };
    return http(null, "POST", `/chat/${id}`, { update_id: ++update_id, message }, headers);
  }
  /** Moves the clock on, a step at a time, until `read` gives something. */
  const until = (read, seconds = 0) =>
    vi.waitUntil(async () => {
      advance(seconds);
      await p.alarm();
      return read();
    }, 60_000);
  const posted = (text) => bot.posts.find((post) => post.text.includes(text));
  await say(`/pair ${pairing.code}`);
  await until(() => posted("Paired"));
  const ask = async (body) => (await p.call("send_message", { to: "human", body })).id;
  const states = async () =>
    (await p.call("list_messages", { inbox: "human" })).messages.map(({ recipients }) => recipients[0].state);
  const attempts = async () => (await p.sql("SELECT attempts FROM integrations_destinations"))[0].attempts;
  return { p, bot, say, until, posted, ask, states, attempts };
}

test("open questions outlast an outage longer than the event log, and go out by themselves", async () => {
  const { bot, until, posted, ask, states, attempts } = await telegramProject();
  bot.fail = () => ({ error_code: 401, description: "Unauthorized" });
  await ask("first");
  await ask("second");
  await until(async () => (await attempts()) > 5, 10 * 86_400);
  expect(await states()).toEqual(["undeliverable", "undeliverable"]);
  bot.fail = () => undefined;
  await until(() => posted("second"), 900);
  expect(bot.posts.slice(1).map(({ text }) => text.split("\n")[1])).toEqual(["first", "second"]);
  expect(await states()).toEqual(["queued", "queued"]);
});

test("a message that always meets a server error is passed once another gets through", async () => {
  const { bot, until, posted, ask, states } = await telegramProject();
  bot.fail = ({ text }) => text.includes("poison") && { error_code: 500 };
  await ask("poison");
  await ask("behind it");
  await until(() => posted("behind it"), 60);
  await ask("and later");
  await until(() => posted("and later"));
  expect(await states()).toEqual(["undeliverable", "queued", "queued"]);
});

test("a chat that has moved is followed, with its people and its open questions", async () => {
  const { p, bot, say, until, posted, ask } = await telegramProject();
  await ask("before");
  await until(() => posted("before"));
  const moved = { error_code: 400, description: "upgraded", parameters: { migrate_to_chat_id: -2 } };
  bot.fail = ({ chat_id }) => String(chat_id) === "1" && moved;
  await ask("after");
  await until(() => bot.posts.filter(({ chat_id }) => String(chat_id) === "-2").length === 2, 1);
  await say("/task Followed", -2);
  expect((await p.call("list_tasks")).tasks).toMatchObject([{ title: "Followed" }]);
});

test("strangers in many chats get few replies, and leave no rows", async () => {
  const { p, bot, say } = await telegramProject();
  for (let chat = 100; chat < 140; chat++) await say("/start", chat);
  expect(bot.posts.filter(({ text }) => text.startsWith("To pair"))).toHaveLength(20);
  for (const table of ["seen", "people", "destinations"])
    expect(await p.sql(`SELECT * FROM integrations_${table}`)).toHaveLength(1);
});
