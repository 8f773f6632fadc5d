import { once } from "node:events";
import { appendFileSync, mkdirSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { socketName } from "../../src/agents/events/hook-messages.ts";
import { statePath } from "../../src/checkout/state/paths.ts";
import { companionsOf } from "../support/companions.ts";
import { makeRepository } from "../support/repository.ts";
import { tempFolder } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";
import { openTerminal } from "../support/terminal.ts";

const server = sharedServer();

async function wired(on = server, ...flags) {
  const repo = makeRepository(on);
  await repo.init("--edits", "claim", ...flags);
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts" });
  const state = async () => (await mate.call("get_session", { session_id: "claude_1" })).state;
  return { repo, mate, state, terminal: openTerminal(repo) };
}

async function companionOf(repo, other = 0) {
  await expect.poll(() => companionsOf(repo).filter((pid) => pid !== other)).toHaveLength(1);
  return companionsOf(repo).find((pid) => pid !== other);
}

test("a read asks the server nothing and an edit asks once, mail still shows, and the companion leaves last", async () => {
  const proxy = await startTcpProxy(server.url);
  onTestFinished(proxy.close);
  const { repo, mate, terminal } = await wired({ ...server, url: proxy.url });
  const requestsOf = async (work) => {
    const before = proxy.requests.length;
    await work();
    return proxy.requests.length - before;
  };
  await terminal.hook("SessionStart");
  await expect.poll(() => requestsOf(() => terminal.after("Read"))).toBe(0);
  await mate.call("store_data", { scope: "s", key: "k", value: 1 });
  expect(await requestsOf(() => terminal.edit("src/free.ts").then(() => terminal.after("Edit")))).toBe(1);
  expect(statSync(join(repo.root, ".git/coord/run")).mode & 0o077).toBe(0);

  await mate.call("send_message", { to: "claude_1", body: "hello" });
  expect((await terminal.hook("PostToolUseFailure", { tool_name: "Bash" })).context).toContain("hello");
  await server.project(repo.project, "root-secret").call("release_paths", { paths: "src/free.ts", force: true });
  expect((await terminal.after("Read")).context).toContain("An admin freed");
  await terminal.hook("SessionEnd");
  await expect.poll(() => companionsOf(repo)).toEqual([]);
});

test("hooks guard while the companion is killed, stopped, replaced or unable to start", async () => {
  const { repo, terminal } = await wired();
  const isGuarded = async () => expect((await terminal.edit("src/held.ts")).deny).toContain("held by mate");
  await terminal.hook("SessionStart");
  const first = await companionOf(repo);
  process.kill(first, "SIGKILL");
  await isGuarded();
  const second = await companionOf(repo, first);
  await expect.poll(() => terminal.after("Read").then(() => companionsOf(repo))).toEqual([second]);
  process.kill(second, "SIGSTOP");
  await isGuarded().finally(() => process.kill(second, "SIGCONT"));
  await expect.poll(() => companionsOf(repo)).toHaveLength(1);

  const [old] = companionsOf(repo);
  appendFileSync(join(repo.root, ".git/coord/hook-core.cjs"), "\n");
  await isGuarded();
  await expect.poll(() => companionsOf(repo)).not.toContain(old);

  await terminal.hook("SessionEnd");
  await expect.poll(() => companionsOf(repo)).toEqual([]);
  rmSync(join(repo.root, ".git/coord/run"), { recursive: true });
  repo.write(".git/coord/run", "in the way");
  await isGuarded();
  await expect.poll(() => companionsOf(repo)).toEqual([]);
  await isGuarded();
});

test("mail that a companion took before it died is shown by the hook that it left unanswered", async () => {
  const { repo, mate, terminal } = await wired();
  const home = join(repo.root, ".git/coord");
  // This keeps a real companion from starting.
  writeFileSync(statePath(home, "companionFailure"), "");
  await terminal.hook("SessionStart");
  await mate.call("send_message", { to: "claude_1", body: "first" });
  await terminal.after("Read");
  await mate.call("send_message", { to: "claude_1", body: "second" });

  const shortcut = join(tempFolder(), "run");
  mkdirSync(statePath(home, "companion"));
  symlinkSync(statePath(home, "companion"), shortcut);
  const dying = createServer(async (socket) => {
    socket.on("error", () => {}).write("\n");
    dying.close();
    await terminal.after("Read");
    socket.destroy();
  });
  await once(dying.listen(join(shortcut, socketName(home))), "listening");
  const { context } = await terminal.after("Read");
  expect([context?.includes("first"), context?.includes("second")]).toEqual([false, true]);
});

test("a session's entry that cannot be read does not stop the guard", async () => {
  const { repo, terminal } = await wired();
  mkdirSync(join(repo.root, ".git/coord/open/damaged"), { recursive: true });
  expect((await terminal.edit("src/held.ts")).deny).toContain("held by mate");
});

test("a killed terminal is signed off by the companion or, with that killed too, by the next terminal", async () => {
  const { repo, state, terminal } = await wired();
  await terminal.edit("src/free.ts");
  await terminal.kill();
  await expect.poll(state).toBe("signed_off");
  await expect.poll(() => companionsOf(repo)).toEqual([]);

  const second = openTerminal(repo);
  await second.edit("src/free.ts");
  process.kill(await companionOf(repo), "SIGKILL");
  await second.kill();
  expect((await openTerminal(repo).edit("src/free.ts")).deny).toBeUndefined();
});

test.each([
  ["before", "Stop"],
  ["before", "UserPromptSubmit"],
  ["after", "UserPromptSubmit"],
])("a hook that outlives its terminal keeps nothing alive: %s the death is noticed, %s", async (when, event) => {
  const { repo, state, terminal } = await wired();
  await terminal.hook("SessionStart");
  const companion = await companionOf(repo);
  if (when === "before") process.kill(companion, "SIGKILL");
  await terminal.kill();
  if (when === "after") await expect.poll(state).toBe("signed_off");
  await terminal.hook(event);
  await expect.poll(state).toBe("signed_off");
  await expect.poll(() => companionsOf(repo)).toEqual([]);

  const resumed = Object.assign(openTerminal(repo), { id: terminal.id });
  expect((await resumed.edit("src/held.ts")).deny).toContain("held by mate");
  expect(await state()).toBe("live");
});

test.each([
  ["a long command", "PreToolUse", { tool_name: "Bash", tool_input: { command: "make" } }],
  ["a background subagent", "Stop", { background_tasks: [{ type: "subagent" }] }],
])("%s keeps the session past its time to live, and idleness does not", async (_, event, input) => {
  const { repo, state, terminal } = await wired();
  await terminal.hook("SessionStart");
  await companionOf(repo);
  await terminal.hook(event, input);
  await terminal.call("sign_on", { ttl_seconds: 6 });
  await sleep(7000);
  expect(await state()).toBe("live");
  await terminal.hook("Stop");
  await expect.poll(state).toBe("expired");
  await expect.poll(() => companionsOf(repo)).toEqual([]);
});

test("a time to live that changed while no companion listened is still kept up with", async () => {
  const { repo, state, terminal } = await wired();
  await terminal.hook("SessionStart");
  await terminal.hook("PreToolUse", { tool_name: "Bash", tool_input: { command: "make" } });
  const first = await companionOf(repo);
  process.kill(first, "SIGKILL");
  await terminal.call("sign_on", { ttl_seconds: 8 });
  await openTerminal(repo).hook("SessionStart");
  await companionOf(repo, first);
  await sleep(9000);
  expect(await state()).toBe("live");
});

test("/clear keeps the task and the name, and after a compaction its own state comes first", async () => {
  const { repo, terminal } = await wired();
  await terminal.hook("SessionStart");
  await terminal.call("add_tasks", { tasks: [{ id: "mine", title: "Mine", paths: ["docs"] }] });
  await terminal.call("claim_task");
  for (const round of [1, 2, 3]) {
    await terminal.hook("SessionEnd", { reason: "clear" });
    terminal.id += `-${round}`;
    expect((await terminal.hook("SessionStart", { source: "clear" })).context).toContain("signed on as claude_1");
  }
  expect((await terminal.call("get_context")).current_session.tasks).toMatchObject([{ status: "in_progress" }]);
  for (let n = 0; n < 12; n++) await repo.api.signOn(`a${n}`, { summary: "busy ".repeat(100) });
  const { context } = await terminal.hook("SessionStart", { source: "compact" });
  expect(context).toMatch(/Yours: \{"tasks":\[\{"id":"mine".*\nOthers: /);
  expect(JSON.parse(/Others: (.*)/.exec(context)[1]).active_sessions.length).toBeLessThan(10);
});

test("parallel subagents are kept apart, and their parent's claims cover both", async () => {
  const { terminal } = await wired();
  const claim = async (path, agent_id) =>
    (await terminal.before("mcp__coord__claim_paths", { paths: [path] }, { agent_id })).deny;
  const edit = async (path, agent_id) => (await terminal.edit(path, { agent_id })).deny;
  expect([await claim("docs"), await edit("docs/a.md", "a"), await edit("docs/a.md", "b")]).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
  expect(await claim("lib", "a")).toBeUndefined();
  expect(await claim("lib/*.ts", "b")).toContain("another subagent");
  expect(await edit("lib/x.ts", "b")).toContain("another subagent");
  await terminal.hook("SubagentStop", { agent_id: "a" });
  expect(await edit("lib/x.ts", "b")).toBeUndefined();
});

test("a file in a second repository is judged by that project, where the session also ends", async () => {
  const [{ terminal }, other] = await Promise.all([wired(), wired()]);
  expect((await terminal.edit(join(other.repo.root, "src/held.ts"))).deny).toContain("held by mate");
  expect(await other.state()).toBe("live");
  await terminal.hook("SessionEnd");
  await expect.poll(other.state).toBe("signed_off");
});
