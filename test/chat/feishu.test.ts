import { expect, test } from "vitest";
import { BOT_MENTION, failure, feishu } from "../support/chats/feishu.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("feishu", feishu, { transport: "webhook" });
const paired = () => pairedChat(server, "feishu", feishu);

test("an unknown brand is refused before the secret is sent anywhere", async () => {
  const { chat, link } = await chatProject(server, "feishu", feishu);
  chat.settings.brand = "constructor";
  expect(JSON.stringify(await link().catch(String))).toContain("brand must be feishu or lark");
  expect(chat.app.tokens).toEqual([]);
  chat.settings.brand = "Lark";
  expect((await link()).bot).toBe("@coord");
});

test("the unsigned test of the URL needs both the key and the token, and unknown events change nothing", async () => {
  const { chat, api } = await paired();
  const answers = [chat.testUrl(), chat.testUrl({ key: "" }), chat.testUrl({ key: "x" }), chat.testUrl({}, "x")];
  for (const body of ["", "null", '{"encrypt":"AAAA"}', '{"encrypt":1}'])
    answers.push(chat.send(chat.app.requestUrl, { method: "POST", body }));
  const [right, ...wrong] = await Promise.all(answers);
  expect([right.body, wrong[0].status]).toEqual([{ challenge: "prove it" }, 401]);
  expect(wrong).toEqual(wrong.map(() => wrong[0]));

  const before = (await api.call("get_changes")).seq;
  expect(await chat.emit("im.chat.updated_v1", {})).toEqual({ status: 200, body: {} });
  const image = await chat.message("lead", { image_key: "k" }, { message_type: "image", chat_type: "p2p" });
  expect([image.status, (await api.call("get_changes")).seq]).toEqual([200, before]);
});

test("the token is fetched once, and renewed when it is refused", async () => {
  const { chat, ask, listed } = await paired();
  await ask("first");
  expect(chat.app.tokens).toHaveLength(1);
  chat.app.tokens.length = 0;
  await ask("second");
  await ask("third");
  expect([chat.app.tokens.length, (await listed())[0].last_error]).toEqual([1, undefined]);
});

test("a post whose answer was lost is not shown twice", async () => {
  const { chat, ask } = await paired();
  chat.answersToLose = 1;
  await ask("once");
  await ask("after");
  expect(chat.messages.filter(({ text }) => text.endsWith("once"))).toHaveLength(1);
});

test("a command needs the bot's mention or a direct chat, and rich text is read as text", async () => {
  const { chat, mail, ask } = await paired();
  const other = { key: "@_user_10", id: { open_id: "ou_2" }, name: "$& Second" };
  const mentions = [BOT_MENTION, other];
  await chat.message("lead", { text: "@_user_10 send me not for the bot" }, { mentions });
  await chat.message("lead", { text: "send me direct" }, { chat_type: "p2p" });
  await chat.mention("lead", "send me ask @_user_10", { mentions });
  const content = [
    [
      { tag: "at", user_id: "@_user_1" },
      { tag: "text", text: " send me see " },
      { tag: "a", text: "this", href: "https://example.com/" },
    ],
    [{ tag: "code_block", text: "a < b" }],
  ];
  await chat.message("lead", { title: "", content }, { message_type: "post", mentions });
  await chat.reply("lead", (await ask("When?")).message, "send it tomorrow");
  expect((await mail()).map(({ body }) => body)).toEqual([
    "direct",
    "ask @$& Second",
    "see this (https://example.com/)\na < b",
    "send it tomorrow",
  ]);
});

test("mentions and markdown stay text, and the heaviest text fits in a card", async () => {
  const { chat, ask } = await paired();
  const markup = '<at id=all></at> <AT user_id="all">x</AT> **b** [a](https://example.com)';
  const { message } = await ask(markup, ["<at id=all></at>"]);
  expect(message.text).toContain(markup);
  const options = Array.from({ length: 20 }, (_, n) => String(n).padEnd(75, '"'));
  for (const [n, unit] of ['"', "好", "\n", "\u0001"].entries())
    await ask(`x${unit.repeat(5700)}the last words of number ${n}`, options);
  expect(chat.violations).toEqual([]);
});

test.for([
  [failure(230013), "availability"],
  [failure(99991672), "im:message:send_as_bot"],
  [failure(99991403, "quota", 429), "month"],
  [[404, {}], "api_url"],
])("a refusal that a person can mend names its remedy: %j", async ([fault, remedy]) => {
  const { chat, me, listed } = await paired();
  chat.faults.push(...Array(50).fill(fault));
  await me.call("send_message", { to: "human", body: "kept" });
  await expect.poll(listed).toMatchObject([{ failing: true, given_up: 0, remedy: expect.stringContaining(remedy) }]);
});
