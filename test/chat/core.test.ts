import { expect, test } from "vitest";
import { telegram } from "../support/chats/telegram.ts";
import { sharedServer } from "../support/shared-server.ts";
import { pairedChat } from "./setting.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });
const paired = () => pairedChat(server, "telegram", telegram);

test("a restart in mid-delivery loses nothing, with no request to prompt it", async () => {
  const { chat, me, shown } = await paired();
  chat.faults.push("hang");
  for (const body of ["in flight", "behind it"]) await me.call("send_message", { to: "human", body });
  await expect.poll(() => chat.hung).toBe(1);
  await server.bounce();
  await shown("behind it");
  expect(chat.messages.at(-2).text).toContain("in flight");
});
