import { expect, test } from "vitest";
import { slack } from "../support/chats/slack.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("slack", slack, { transport: "webhook" });
const paired = () => pairedChat(server, "slack", slack);

test("a mention that invites the bot pairs, and an app that lacked scopes is to be installed again", async () => {
  const { chat, link, shown } = await chatProject(server, "slack", slack);
  const { pairing, next_step } = await link();
  expect(next_step).toContain("Install it again");
  await chat.event({ type: "app_mention", channel: "C9", user: "U1", ts: "1.1", text: `<@UBOT> pair ${pairing.code}` });
  expect((await shown("Paired with")).chat).toBe("C9");
});

test.for([
  ["im", "D1", ""],
  ["mpim", "G1", "<@UBOT|coord>: "],
])("a chat of the type %s works", async ([channel_type, channel, mention]) => {
  const { chat, link, shown } = await chatProject(server, "slack", slack);
  await chat.message("U1", `${mention}pair ${(await link()).pairing.code}`, { channel, channel_type });
  await chat.message("U1", `${mention}status`, { channel, channel_type });
  expect((await shown("Fixing login")).chat).toBe(channel);
});

test("URLs are links and all else is text, both ways", async () => {
  const { chat, ask, mail, settle } = await paired();
  const body = "*a* __init__ <@U1> <https://a.test/x|b> (https://a.test/?q=1&r=(2)). :smile: &amp; javascript:x";
  const { message } = await ask(body);
  expect([message.text.includes(body), message.links]).toEqual([
    true,
    ["https://a.test/x", "https://a.test/?q=1&r=(2)"],
  ]);
  await settle();
  const reply = "<http://a.test|a.test> <https://a.test/?a&amp;b> &amp;lt;";
  await chat.message("lead", reply, { thread_ts: message.ref, subtype: "file_share" });
  expect(await mail()).toMatchObject([{ body: "a.test https://a.test/?a&b &lt;" }]);
});

test.for([
  [{ type: "app_uninstalled" }, true],
  [{ type: "tokens_revoked", tokens: { bot: ["UBOT"] } }, true],
  [{ type: "tokens_revoked", tokens: { oauth: ["U1"] } }, false],
  [{ type: "reaction_added" }, false],
])("after the event %j, failing is %s", async ([event, failing]) => {
  const { chat, listed } = await paired();
  // The greeting may still be on its way, and a post that succeeds shows that the link works.
  await expect.poll(() => chat.event(event).then(listed)).toMatchObject([{ failing }]);
});

test("a question outlasts a workspace's move to an organisation", async () => {
  const { chat, ask } = await paired();
  chat.faults.push(chat.failure("team_added_to_org"));
  await ask("Still there?");
  expect(chat.faults).toEqual([]);
});
