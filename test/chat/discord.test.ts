import { PermissionFlagsBits as Permission } from "discord-api-types/v10";
import { expect, test } from "vitest";
import { discord } from "../support/chats/discord.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("discord", discord, { transport: "webhook" });

test("pairing is refused with the fix wherever the bot cannot post, and works with what the invitation asks", async () => {
  const { chat, link, listed, ask } = await chatProject(server, "discord", discord);
  const { pairing, next_step } = await link();
  const usual = { ...chat.place };
  async function pairIn(place) {
    Object.assign(chat.place, usual, { context: 0 }, place);
    return (await chat.say("lead", `/pair ${pairing.code}`)).body.data.content;
  }
  const thread = { id: "78", type: 11 };
  expect(await pairIn({ app_permissions: String(Permission.ViewChannel) })).toContain("Send Messages in this");
  expect(await pairIn({ app_permissions: String(Permission.SendMessages) })).toContain("View Channel");
  expect(await pairIn({ channel: thread })).toContain("Send Messages in Threads");
  expect(await pairIn({ channel: { ...thread, thread_metadata: { locked: true } } })).toContain("locked");
  expect(await pairIn({ authorizing_integration_owners: { 1: "id-lead" } })).toContain("client_id=42");
  expect(await pairIn({ guild_id: undefined, context: 2 })).toContain("cannot post in this chat");
  expect((await listed())[0].people).toEqual([]);
  expect(await pairIn({ channel: thread, app_permissions: /permissions=(\d+)/.exec(next_step)[1] })).toContain(
    "Paired",
  );
  expect((await ask("In the thread?")).message.chat).toBe("78");
});

test("markup stays text, also where escaping it doubles its length", async () => {
  const { chat, ask } = await pairedChat(server, "discord", discord);
  const body = "# a\n> b\n- c\n1. __init__ *.ts ||d|| `e` \\ <@1> [f](https://a.test/x_y_z) and so on to the end";
  expect((await ask(body)).message.text).toContain(body);
  await ask(`${"*".repeat(1900)}\nThose were the stars.`);
  expect(chat.messages.flatMap(({ text }) => text.match(/\*/g) ?? [])).toHaveLength(1901);
});
