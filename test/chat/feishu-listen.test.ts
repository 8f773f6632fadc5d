import { expect, test } from "vitest";
import { feishu } from "../support/chats/feishu.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("feishu", feishu, { transport: "listen" });
const paired = () => pairedChat(server, "feishu", feishu, "listen");

test("a split event is joined, bad ones are passed over, and a press is answered in its acknowledgement", async () => {
  const { chat, ask, mail } = await paired();
  chat.socket.write(Buffer.from("not a frame"));
  await chat.socket.push("not JSON");
  await chat.emit("im.message.receive_v1", {});
  await chat.mention("lead", `send me ${"好".repeat(500)}`, {}, { parts: 7 });
  expect(await mail()).toMatchObject([{ body: "好".repeat(500) }]);
  const { message } = await ask("Ship it?", ["Yes"]);
  expect(await chat.press("lead", message, message.buttons[0].value)).toEqual({
    code: 200,
    body: { toast: { type: "info", content: "Sent to me." } },
  });
  expect(chat.socket.connections).toBe(1);
});

test("a connection that stops answering pings is replaced, and what was not acknowledged takes effect once", async () => {
  const { chat, api, link, said } = await chatProject(server, "feishu", feishu, "listen");
  chat.socket.pingSeconds = 1;
  await said(await chat.say("lead", `/pair ${(await link()).pairing.code}`), "Paired with");
  await expect.poll(() => chat.socket.pings).toBeGreaterThan(0);
  const { connections } = chat.socket;
  chat.socket.deaf = true;
  const sent = chat.say("lead", "/task Only once");
  await expect.poll(() => chat.socket.connections).toBeGreaterThan(connections);
  chat.socket.deaf = false;
  chat.socket.drop();
  expect((await sent).code).toBe(200);
  expect((await api.call("list_tasks")).tasks).toMatchObject([{ title: "Only once" }]);
});

test("a secret that was reset shows as failing, with its remedy", async () => {
  const { chat, listed } = await paired();
  chat.app.secret = "reset";
  chat.socket.drop();
  await expect.poll(listed).toMatchObject([{ failing: true, remedy: expect.stringContaining("app_secret") }]);
});
