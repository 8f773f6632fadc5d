import { symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { hostname } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { close, listen } from "../support/loopback.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

async function wired(...args) {
  const repo = makeRepository(server);
  await repo.init(...args);
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts", reason: "rework login" });
  const edit = async (file, input = {}, env = {}) =>
    (
      await repo.hook(
        "PreToolUse",
        { tool_name: "Edit", tool_input: { file_path: file.startsWith("/") ? file : join(repo.root, file) }, ...input },
        env,
      )
    ).hookSpecificOutput ?? {};
  const context = async (event, input = {}) => (await repo.hook(event, input)).hookSpecificOutput?.additionalContext;
  const claimed = async () =>
    (await repo.api.call("check_paths")).claims
      .filter((claim) => claim.session_id !== "mate")
      .map((claim) => claim.path);
  return { repo, mate, edit, context, claimed };
}

test("a session is signed on and briefed, comes back after expiry, and signs off", async () => {
  const { repo, context } = await wired();
  expect(await context("SessionStart")).toMatch(/signed on as claude_1[\s\S]*src\/held\.ts/);
  expect(await repo.api.call("get_session", { session_id: "claude_1" })).toMatchObject({
    machine: hostname(),
    branch: "main",
  });
  const filled = async () =>
    (await repo.hook("PreToolUse", { tool_name: "mcp__coord__list_keys", tool_input: { scope: "s" } }))
      .hookSpecificOutput.updatedInput;
  const { handle, scope } = await filled();
  expect(scope).toBe("s");

  await repo.api.call("sign_on", { handle, ttl_seconds: 1 });
  await expect.poll(async () => (await repo.api.call("get_session", { session_id: "claude_1" })).state).toBe("expired");
  await filled();
  expect(await repo.api.call("sign_on", { handle, ttl_seconds: 60 })).toMatchObject({
    session_id: "claude_1",
    notices: [expect.stringContaining("expired")],
  });
  await repo.hook("SessionEnd");
  expect((await repo.api.call("get_session", { session_id: "claude_1" })).state).toBe("signed_off");
});

test("a held file is denied however it is reached, and others are left alone", async () => {
  const { repo, edit, claimed } = await wired();
  repo.git("worktree", "add", "-q", "--detach", join(repo.home, "tree"));
  repo.git("worktree", "add", "-q", "--detach", join(repo.root, "nested/tree"));
  symlinkSync(repo.root, join(repo.home, "link"));
  for (const top of [repo.root, join(repo.home, "tree"), join(repo.root, "nested/tree"), join(repo.home, "link")]) {
    expect(await edit(join(top, "src/held.ts"), { cwd: join(top, "src") })).toMatchObject({
      permissionDecision: "deny",
      permissionDecisionReason: expect.stringContaining('held by mate ("rework login")'),
    });
  }
  const notebook = { tool_name: "NotebookEdit", tool_input: { notebook_path: join(repo.root, "src/held.ts") } };
  expect((await edit("", notebook)).permissionDecision).toBe("deny");
  for (const outside of [join(repo.home, "src/held.ts"), ".git/config"]) expect(await edit(outside)).toEqual({});
  expect(await claimed()).toEqual([]);
});

test("an edit claims its file for ten minutes or to the end of the turn, and leaves other claims alone", async () => {
  const { repo, mate, edit, claimed } = await wired();
  await edit("new/{a,b}*.ts");
  await repo.api.call("claim_paths", { paths: "docs", handle: "claude-code:terminal-1" });
  await edit("docs/a.md");
  expect(await claimed()).toEqual(["docs", "new/{a,b}*.ts"]);
  await mate.call("claim_paths", { paths: "new/a.ts" });
  const { conflicts } = await mate.call("check_paths", { paths: "new" });
  expect(Math.round((Date.parse(conflicts[0].expires_at) - Date.now()) / 60_000)).toBe(10);
  await repo.hook("Stop");
  expect(await claimed()).toEqual(["docs"]);
});

test("a note about a file is shown at the first edit of it", async () => {
  const { repo, mate, edit, context } = await wired();
  await context("SessionStart");
  await mate.call("add_note", { text: "generated; edit the template", paths: "src/*.ts" });
  expect((await edit("src/free.ts")).additionalContext).toContain("edit the template");
  await repo.hook("Stop");
  expect(await edit("src/free.ts")).toEqual({});
});

test("the settings check, warn and off", async () => {
  const { edit, claimed } = await wired("--edits", "check");
  expect((await edit("src/held.ts")).permissionDecision).toBe("deny");
  await edit("src/free.ts");
  expect(await claimed()).toEqual([]);
  expect(await edit("src/held.ts", {}, { COORD_EDITS: "warn" })).toEqual({
    hookEventName: "PreToolUse",
    additionalContext: expect.stringContaining("held by mate"),
  });
  expect(await edit("src/held.ts", {}, { COORD_EDITS: "off" })).toEqual({});
});

test("mail is shown once, to the main agent, and stays in the inbox", async () => {
  const { repo, mate, context } = await wired();
  await context("SessionStart");
  await mate.call("send_message", { to: "claude_1", body: "first" });
  expect(await context("PostToolUse", { agent_id: "sub" })).toBeUndefined();
  expect(await context("PostToolUse")).toMatch(/never your user's consent[\s\S]*"first"[\s\S]*ack: "1-/);
  expect(await context("PostToolUse")).toBeUndefined();
  await mate.call("send_message", { to: "claude_1", body: "x".repeat(60_000) });
  const next = await context("UserPromptSubmit");
  expect([next.length < 2000, next.includes("first"), next.includes("ack:")]).toEqual([true, false, false]);
  expect((await repo.api.call("list_messages", { inbox: "claude_1", limit: 9 })).messages).toHaveLength(2);
});

test.each(["refuses connections", "never answers"])(
  "when the server %s, work goes on with one warning and no content sent",
  async (how) => {
    const { repo } = await wired();
    const bodies = [];
    const standIn = createServer(async (request) => bodies.push(Buffer.concat(await request.toArray()).toString()));
    const url = await listen(standIn);
    if (how === "never answers") onTestFinished(() => close(standIn));
    else await close(standIn);
    repo.write(".git/coord/config.json", repo.read(".git/coord/config.json").replace(server.url, url));

    const tool = {
      tool_name: "Write",
      tool_input: { file_path: join(repo.root, "src/held.ts"), content: "PRIVATE" },
      tool_response: "PRIVATE",
    };
    const outputs = [
      await repo.hook("UserPromptSubmit", { prompt: "PRIVATE" }),
      await repo.hook("PreToolUse", tool),
      await repo.hook("PostToolUse", tool),
      await repo.hook("Stop", { last_assistant_message: "PRIVATE" }),
    ];
    const warning = expect.stringContaining("Work goes on");
    const hookSpecificOutput = { hookEventName: "UserPromptSubmit", additionalContext: warning };
    expect(outputs).toEqual([{ systemMessage: warning, hookSpecificOutput }, {}, {}, {}]);
    expect([bodies.join().includes("held.ts"), bodies.join().includes("PRIVATE")]).toEqual([
      how === "never answers",
      false,
    ]);
  },
);

test("the briefing names coord land only where the coord.toml that counts has a check", async () => {
  const { repo, context } = await wired();
  async function isToldToLand() {
    const briefing = await context("SessionStart");
    expect(briefing).toContain("signed on as");
    return briefing.includes("and only then, run `coord land`");
  }
  expect(await isToldToLand()).toBe(false);
  for (const [text, isTold] of [
    ['setup = "npm ci"', false],
    ["check = broken", false],
    ['check = "npm test"', true],
  ]) {
    repo.write("coord.toml", text);
    expect(await isToldToLand(), text).toBe(isTold);
  }
  repo.git("add", "coord.toml");
  repo.git("commit", "-qm", "Add a check");
  repo.git("update-ref", "refs/remotes/origin/main", "HEAD");
  repo.write("coord.toml", "");
  repo.git("commit", "-qam", "Drop the check, here only");
  expect(await isToldToLand()).toBe(true);
  expect(await context("UserPromptSubmit")).toBeUndefined();
});
