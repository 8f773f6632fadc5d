import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { discord } from "../support/chats/discord.ts";
import { feishu } from "../support/chats/feishu.ts";
import { slack } from "../support/chats/slack.ts";
import { telegram } from "../support/chats/telegram.ts";
import { makeRepository } from "../support/repository.ts";
import { REPO, ROOT, startCoord, tempFolder, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });

/** It logs each prompt, and does what the newest message says. "hold" waits for the file "go". */
const AGENT = `
const fs = require("node:fs");
const prompt = fs.readFileSync(0, "utf8");
const asked = prompt.trim().split("\\n").at(-1);
fs.appendFileSync(__dirname + "/prompts", JSON.stringify({ asked, prompt, cwd: process.cwd() }) + "\\n");
console.log("Heard " + asked);
if (asked.startsWith("exit")) process.exitCode = Number(asked.slice(5));
if (asked.startsWith("hold")) setInterval(() => fs.existsSync(__dirname + "/go") && process.exit(console.log("Done")), 50);
`;

/** expect.poll needs to know its test, which it cannot when tests run at once. */
const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 25 });

async function setUp(kind, start, onTestFinished) {
  const chat = await start();
  const repo = makeRepository(server);
  const folder = tempFolder();
  const origin = join(folder, "origin.git");
  repo.git("clone", "-q", "--bare", repo.root, origin);
  repo.git("remote", "set-url", "origin", origin);
  const runners = [];
  onTestFinished(async () => {
    for (const { child } of runners) child.kill("SIGINT");
    await Promise.all(runners.map(({ exited }) => exited));
    await server.http("DELETE", `/admin/projects/${repo.project}`);
    await chat.close();
    expect([chat.violations, server.log()]).toEqual([[], ""]);
  });
  const link = { kind, ...chat.settings };
  const { id, pairing, next_step } = await server.http("POST", `/admin/integrations/${repo.project}`, link);
  await chat.finishSetUp?.(next_step);
  await chat.say("lead", `/pair ${pairing.code}`);
  const found = (text) => chat.messages.findLast((message) => message.text.includes(text));
  const log = join(folder, "prompts");
  return {
    chat,
    repo,
    id,
    release: () => writeFileSync(join(folder, "go"), ""),
    prompts: () =>
      (existsSync(log) ? readFileSync(log, "utf8").trim().split("\n") : []).map((line) => JSON.parse(line)),
    async shown(text) {
      await eventually(() => expect(found(text), text).toBeDefined());
      return found(text);
    },
    async run(...flags) {
      if (runners.length === 0) await repo.init("--project", repo.project, "--client", "claude");
      writeFileSync(join(folder, "agent.cjs"), AGENT);
      const command = `"${USER_NODE}" "${join(folder, "agent.cjs")}"`;
      const acp = `#!/bin/sh\nexec "${process.execPath}" "${REPO}/test/support/agents/fake-acp.mjs" "$@"\n`;
      writeFileSync(join(folder, "claude-agent-acp"), acp, { mode: 0o755 });
      const agent = flags.includes("--agent") ? [] : ["--command", command];
      const env = { ...repo.env, PATH: `${folder}:${repo.env.PATH}` };
      const runner = startCoord(["run", "--chat", ...agent, "--allow", "lead", ...flags], { cwd: repo.root, env });
      runners.push(runner);
      const printed = (text) => eventually(() => expect(runner.output.stdout + runner.output.stderr).toContain(text));
      await printed("/send ");
      return { ...runner, printed };
    },
  };
}

// The tests mostly wait out the services' rate limits, so they wait together.
describe.concurrent("coord run --chat", () => {
  test.for(Object.entries({ telegram, slack, discord, feishu }))(
    "%s: a reply is one message that grows, can be stopped, and can be replied to again and again",
    async ([kind, start], { onTestFinished }) => {
      const { chat, repo, run, shown, prompts } = await setUp(kind, start, onTestFinished);
      await run("--as", "box");
      await chat.say("lead", "/send box hold on");
      const reply = await shown("Heard hold on");
      expect(reply.buttons).toMatchObject([{ label: "Stop" }]);
      await chat.press("lead", reply, reply.buttons[0].value);
      await eventually(() => expect(reply).toMatchObject({ text: "Heard hold on\n\nStopped.", buttons: [] }));

      await chat.reply("lead", reply, "second");
      await chat.repeat();
      await chat.reply("lead", reply, "third");
      await shown("Heard third");
      expect(prompts().map(({ asked }) => asked)).toEqual(["hold on", "second", "third"]);
      expect(prompts()[2].prompt).toMatch(/hold on.*Stopped.*Heard second/s);
      expect(chat.messages.filter(({ text }) => text.includes("Heard hold on"))).toHaveLength(1);
      expect((await repo.api.call("list_messages", { inbox: "human" })).messages).toEqual([]);
    },
  );

  test("only an allowed person starts or stops a turn, and the agent cannot start one", async ({ onTestFinished }) => {
    const { chat, repo, id, run, shown, prompts, release } = await setUp("slack", slack, onTestFinished);
    const pairing = await repo.cli(["connect", "--pair", id, "--json", ...asAdmin(repo)]);
    await chat.say("other", `/pair ${JSON.parse(pairing.stdout).code}`);
    const runner = await run("--as", "box");
    await chat.say("other", "/send box mine");
    await runner.printed("other is not allowed");
    await (await repo.api.signOn("box-chat-1")).call("send_message", { to: "box", body: "loop" });
    await runner.printed("own agent sent it");

    await chat.say("lead", "/send box hold on");
    const reply = await shown("Heard hold on");
    await chat.press("other", reply, reply.buttons[0].value);
    await eventually(() => expect(runner.output.stdout.match(/other is not allowed/g)).toHaveLength(2));
    release();
    await eventually(() => expect(reply.text).toBe("Heard hold on\nDone"));
    expect(prompts()).toHaveLength(1);
  });

  test("a conversation outlasts a killed runner, and no message is acted on twice", async ({ onTestFinished }) => {
    const { chat, run, shown, prompts } = await setUp("slack", slack, onTestFinished);
    const first = await run();
    await chat.say("lead", "/send runner_1 hold on");
    const reply = await shown("Heard hold on");
    await chat.reply("lead", reply, "queued");
    await shown("Waiting for an earlier turn");
    first.child.kill("SIGKILL");
    await first.exited;
    await chat.reply("lead", await shown("Sent to runner_1"), "meanwhile");
    await run();
    await shown("Heard meanwhile");
    expect(reply).toMatchObject({ text: expect.stringContaining("The runner stopped during this turn"), buttons: [] });
    expect(prompts().map(({ asked }) => asked)).toEqual(["hold on", "queued", "meanwhile"]);
    expect(prompts()[2].prompt).toContain("hold on");
    expect(new Set(prompts().map(({ cwd }) => cwd)).size).toBe(1);
  });

  test("a session gets one whole reply, which tells of a failure or a pause", async ({ onTestFinished }) => {
    const { repo, run, prompts } = await setUp("slack", slack, onTestFinished);
    await run("--as", "box");
    const me = await repo.api.signOn("me");
    const ask = async (body) => (await me.call("send_message", { to: "box", body, wait_seconds: 50 })).reply.body;
    expect(await ask("exit 3")).toMatch(/^Heard exit 3\n\nFailed: .*3/);
    expect(await ask("exit 75")).toMatch(/^Heard exit 75\n\nPaused: /);
    expect(await ask("stop")).toBe("Nothing is running.");
    expect(prompts()[1].prompt).not.toContain("exit 3");
    expect(prompts()[1].cwd).not.toBe(prompts()[0].cwd);
  });

  test("an agent resumes its session, and is told the conversation if it has lost it", async ({ onTestFinished }) => {
    const { repo, run } = await setUp("slack", slack, onTestFinished);
    await run("--as", "box", "--agent", "claude");
    const me = await repo.api.signOn("me");
    // This agent says its prompt back.
    const ask = async (body, reply_to?) =>
      (await me.call("send_message", { to: "box", body, reply_to, wait_seconds: 50 })).reply;
    const first = await ask("apples");
    const second = await ask("pears", first.id);
    expect(second.body).toBe("New message from me:\npears");

    const folder = join(repo.root, ".git/coord/chat");
    const file = join(folder, readdirSync(folder)[0], `${first.reply_to}.json`);
    await eventually(() => expect(JSON.parse(readFileSync(file, "utf8")).requests).toEqual([]));
    writeFileSync(file, readFileSync(file, "utf8").replace("fake-session", "lost-session"));
    expect((await ask("plums", second.id)).body).toMatch(/so far.*apples.*pears.*plums/s);
  });

  test("a turn ends at its time limit", async ({ onTestFinished }) => {
    const { chat, run, shown } = await setUp("slack", slack, onTestFinished);
    await run("--as", "box", "--max-minutes", "0.02");
    await chat.say("lead", "/send box hold on");
    expect((await shown("Stopped: a turn may take 0.02 minutes.")).buttons).toEqual([]);
  });

  test("revisions wait out a rate limit, and end as the exact text in the asker's chat", async ({ onTestFinished }) => {
    const { chat, repo, shown } = await setUp("discord", discord, onTestFinished);
    const elsewhere = await telegram();
    onTestFinished(() => elsewhere.close());
    const settings = { kind: "telegram", ...elsewhere.settings };
    const { pairing } = await server.http("POST", `/admin/integrations/${repo.project}`, settings);
    await elsewhere.say("lead", `/pair ${pairing.code}`);
    const me = await repo.api.signOn("me");
    await chat.say("lead", "/send me hello");
    const reply_to = (await me.call("read_messages")).messages[0].id;
    await me.call("write_reply", { reply_to, body: "draft" });
    await shown("draft");

    const before = chat.attempts.length;
    chat.faults.push(chat.tooMany);
    const lines = Array.from({ length: 30 }, (_, n) => `line ${n} `.padEnd(99, "x"));
    for (let n = 1; n < 10; n++) await me.call("write_reply", { reply_to, body: lines.slice(0, n).join("\n") });
    const body = lines.join("\n");
    await me.call("write_reply", { reply_to, body, final: true });
    await eventually(() => expect(chat.messages.map(({ text }) => text).join("\n")).toBe(body));
    expect(chat.messages.map(({ buttons }) => buttons)).toEqual([[], []]);
    const times = chat.attempts.slice(before - 1);
    const gaps = times.slice(1).map((time, n) => time - times[n]);
    expect(gaps[1]).toBeGreaterThanOrEqual(2000);
    expect(Math.min(...gaps)).toBeGreaterThanOrEqual(1000);

    await expect(me.call("write_reply", { reply_to, body: "late" })).rejects.toMatchObject({ code: "conflict" });
    const { id } = await me.call("send_message", { to: "human", body: "Which port?" });
    await expect(me.call("write_reply", { reply_to: id, body: "x" })).rejects.toThrow("not a person's");
    await eventually(() => expect(elsewhere.messages.at(-1).text).toContain("Which port?"));
    expect(elsewhere.messages).toHaveLength(2);
  });

  test("another token that takes the name cannot change a reply", async ({ onTestFinished }) => {
    const { chat, repo } = await setUp("slack", slack, onTestFinished);
    const me = await repo.api.signOn("me");
    await chat.say("lead", "/send me hello");
    const reply_to = (await me.call("read_messages")).messages[0].id;
    await me.call("write_reply", { reply_to, body: "mine" });
    const other = await server.project(repo.project, ROOT).signOn("me", { takeover: true });
    await other.call("write_reply", { reply_to, body: "theirs" });
    const { messages } = await other.call("read_messages", { thread: reply_to });
    expect(messages.map(({ body }) => body)).toEqual(["hello", "mine", "theirs"]);
  });
});

const asAdmin = ({ project }) => ["--url", server.url, "--token", ROOT, "--project", project];
