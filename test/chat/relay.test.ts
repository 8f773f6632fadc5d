import { expect, onTestFinished, test } from "vitest";
import { telegram } from "../support/chats/telegram.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });

test("the relay takes an answer from a chat, and hands back to the terminal when the chat is broken", async () => {
  const chat = await telegram();
  onTestFinished(chat.close);
  const repo = makeRepository(server);
  await repo.init("--relay-permissions");
  const settings = { kind: "telegram", ...chat.settings };
  const { pairing } = await server.http("POST", `/admin/integrations/${repo.project}`, settings);
  await chat.say("lead", `/pair ${pairing.code}`);
  const request = () => repo.hook("PermissionRequest", { tool_name: "Bash", tool_input: { command: "ls" } });

  const allowed = request();
  await expect.poll(() => chat.messages[1]).toBeDefined();
  await chat.press("lead", chat.messages[1], chat.messages[1].buttons[0].value);
  expect((await allowed).hookSpecificOutput.decision.behavior).toBe("allow");

  await expect.poll(() => chat.messages[1].buttons).toEqual([]);
  chat.faults.push(...Array(50).fill(chat.rejection));
  expect(await request()).toEqual({ systemMessage: expect.stringContaining("could not be relayed") });
  expect((await repo.api.call("list_messages", { inbox: "human" })).messages).toEqual([]);
});
