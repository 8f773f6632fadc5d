import { existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { findAgent } from "../../src/runner/agents/find.ts";
import { troubleOf } from "../../src/runner/agents/trouble.ts";
import { isRunning } from "../../src/system/process-tree.ts";
import { REPO, tempFolder } from "../support/server.ts";

function installFake() {
  const bin = tempFolder();
  const script = `#!/bin/sh\nexec "${process.execPath}" "${REPO}/test/support/agents/fake-acp.mjs" "$@"\n`;
  writeFileSync(join(bin, "claude-agent-acp"), script, { mode: 0o755 });
  return { PATH: `${bin}:/usr/bin:/bin`, HOME: bin };
}

async function open({ permissions = "edits", model = undefined, resume = undefined } = {}) {
  const env = installFake();
  const cwd = join(tempFolder(), "tree");
  mkdirSync(cwd);
  const asked = [];
  const askPerson = async (text) => asked.push(text) && text.includes("npm test");
  const agent = await findAgent({ agent: "claude", permissions, model }, env);
  const session = agent.open({ cwd, env, mcp: { url: "", headers: {} }, log() {}, askPerson, resume });
  onTestFinished(() => session.close());
  const run = (steps, options = {}) =>
    session.prompt(JSON.stringify(steps), { signal: new AbortController().signal, ...options });
  const decide = async (ask) => {
    const before = asked.length;
    const { text } = await run([{ ask }]);
    return asked.length > before ? `asked, ${text}` : text;
  };
  return { cwd, asked, session, run, decide };
}

const edit = (...paths) => ({ kind: "edit", title: "Edit", locations: paths.map((path) => ({ path })) });
const command = (text) => ({ kind: "execute", title: text });
const ours = (name) => ({ kind: "other", title: `mcp__coord__${name}` });

test("edits allows files inside the worktree and our tools, and asks about the rest", async () => {
  const { cwd, asked, decide } = await open();
  symlinkSync(tempFolder(), join(cwd, "out"));
  symlinkSync(join(cwd, "../missing"), join(cwd, "broken"));
  for (const call of [edit(join(cwd, "new/a.ts")), edit("a/../..b"), ours("claim_paths")])
    expect(await decide(call), JSON.stringify(call)).toBe("allow_once");
  const paths = ["../x", `${cwd}-2/x`, "out/x", "out/../x", "broken", "~/x", ".git", ".claude/settings.local.json"];
  for (const call of [
    ...paths.map((path) => edit("a.ts", path)),
    edit(),
    { ...edit("a.ts"), rawInput: { files: [{ movePath: "../x" }] } },
    { ...edit("a.ts"), ...command("touch a.ts") },
    command("mcp__coord__claim_paths"),
  ])
    expect(await decide(call), JSON.stringify(call)).toBe("asked, reject_once");
  expect(await decide({ ...command("Test"), rawInput: { command: "npm test\necho \u202e```" } })).toMatch("allow_once");
  expect(asked.at(-1)).toContain(String.raw`command: "npm test\necho \u{202e}\u{60}\u{60}`);
  expect(await decide(command(`npm test ${"x".repeat(5000)}`)), "too long to read").toBe("reject_once");
});

test("ask puts everything to a person, and all allows all but the runner's own calls", async () => {
  const [ask, all] = await Promise.all([open({ permissions: "ask" }), open({ permissions: "all" })]);
  for (const call of [edit("a.ts"), ours("claim_paths"), command("ls")]) {
    expect(await ask.decide(call)).toBe("asked, reject_once");
    expect(await all.decide(call)).toBe("allow_once");
  }
  expect(await all.decide(ours("update_task"))).toBe("reject_once");
});

test("a missing program, login or model is named with its fix", async () => {
  const env = installFake();
  const find = (options, more = {}) => findAgent({ permissions: "edits", ...options }, { ...env, ...more });
  await expect(find({ agent: "codex" }, { PATH: env.HOME })).rejects.toThrow("-g @agentclientprotocol/codex-acp");
  await expect(find({ agent: "cursor" })).rejects.toThrow("claude, codex, gemini, copilot, opencode");
  await expect(find({ model: "huge" })).rejects.toThrow("Choose one of: small, large");
  for (const FAKE_LOGGED_OUT of ["session", "status"])
    await expect(find({}, { FAKE_LOGGED_OUT })).rejects.toThrow("run: claude auth login");
});

test("text streams, a session resumes without its history, and a slash is no command", async () => {
  const { run, session } = await open({ model: "large", resume: "fake-session" });
  const seen = [];
  const turn = await run([{ say: "a" }, { say: "b" }], { onText: (text) => seen.push(text) });
  expect([turn, seen]).toEqual([{ outcome: "finished", text: "ab" }, ["a", "ab"]]);
  expect(JSON.parse((await run([{ state: true }])).text)).toEqual({ loaded: true, mode: "default", model: "large" });
  expect((await session.prompt("/logout", { signal: new AbortController().signal })).text).toBe("Message:\n/logout");
});

test("limits and lost logins pause, and other trouble fails", async () => {
  const { run } = await open({ resume: "forgotten" });
  const limit = { code: -32603, message: "Claude AI usage limit reached|1900000000" };
  expect(await run([{ error: limit }])).toMatchObject({ outcome: "paused", resumesAt: 1_900_000_000_000 });
  expect(await run([{ say: "You've hit your usage limit." }])).toMatchObject({ outcome: "paused" });
  expect(await run([{ say: "I added a rate limit." }])).toMatchObject({ outcome: "finished" });
  expect(await run([{ say: "Error: the rate limit was off by one." }, { stop: "refusal" }])).toMatchObject({
    outcome: "failed",
  });
  expect((await run([{ crash: "out of memory" }])).cause).toMatch("exited with 3. out of memory");
  for (const message of ["API Error: 401", "OAuth token has expired", "Quota exceeded", "status 429"])
    expect(troubleOf(new Error(message), "It", "login").outcome, message).toBe("paused");
  expect(troubleOf(new Error("at file.js:401:7"), "It", "login").outcome).toBe("failed");
});

test("an abort cancels the turn, and ends an agent that ignores it with all that it started", async () => {
  const { run, cwd } = await open();
  const stop = new AbortController();
  const turn = await run([{ orphan: true }, { hang: true }], { signal: stop.signal, onText: () => stop.abort() });
  expect(turn.outcome).toBe("failed");
  expect(existsSync(join(cwd, "cancelled"))).toBe(true);
  await expect.poll(() => isRunning({ pid: Number(turn.text) })).toBe(false);
  expect(JSON.parse((await run([{ state: true }])).text).loaded).toBe(true);
});
