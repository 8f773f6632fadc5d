import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { telegram } from "../support/chats/telegram.ts";
import { runClaude } from "../support/claude-code.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });

async function relayed(step, env = {}) {
  const repo = makeRepository(server);
  await repo.init("--relay-permissions");
  const chat = await telegram();
  onTestFinished(chat.close);
  const { pairing } = await server.http("POST", `/admin/integrations/${repo.project}`, {
    kind: "telegram",
    ...chat.settings,
  });
  await chat.say("lead", `/pair ${pairing.code}`);
  const running = runClaude({
    home: repo.home,
    cwd: repo.root,
    env,
    allow: "Read",
    steps: [step(join(repo.root, "made.txt"))],
  });
  await expect.poll(() => chat.messages.length, { timeout: 30_000 }).toBe(2);
  return { repo, chat, running, question: chat.messages[1], wasMade: () => existsSync(join(repo.root, "made.txt")) };
}

const writing = (file_path) => ({ tool: "Write", input: { file_path, content: "PRIVATE" } });
const touching = () => ({ tool: "Bash", input: { command: "touch made.txt" } });

test.each(["Allow", "Deny"])("a person presses %s on their phone", async (label) => {
  const { chat, running, question, wasMade } = await relayed(touching);
  expect(question.text).toMatch(/claude_1 asks to use Bash[\s\S]*touch made\.txt/);
  await chat.press("lead", question, question.buttons.find((button) => button.label === label).value);
  const { results } = await running;
  expect([wasMade(), results[0].text.includes("human:lead answered: Deny")]).toEqual([
    label === "Allow",
    label === "Deny",
  ]);
});

test("with no answer from a person it is left to the terminal, whatever sessions say", async () => {
  const { repo, running, question, wasMade } = await relayed(writing, { COORD_RELAY_SECONDS: "5" });
  expect(question.text).not.toContain("PRIVATE");
  const mate = await repo.api.signOn("mate");
  const [{ id, from }] = (await mate.call("list_messages", { inbox: "human" })).messages;
  await mate.call("send_message", { to: from, body: "Allow", reply_to: id });
  await expect(mate.call("answer_question", { id, body: "Allow" })).rejects.toMatchObject({ code: "forbidden" });
  const { results } = await running;
  expect([wasMade(), results[0].text]).toEqual([false, expect.stringMatching(/permission/i)]);
  await expect.poll(() => question).toMatchObject({ buttons: [], text: expect.stringContaining("No longer waiting") });
});
