import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { CLAUDE, claudeEnv, runClaude, tool } from "../support/claude-code.ts";
import { startMockModel } from "../support/mock-model.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const allow = "Read,Edit,Write,Agent";

async function wired() {
  const repo = makeRepository(server);
  await repo.init();
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts", reason: "rework login" });
  return { repo, mate };
}

const editing = (file_path) => [
  { tool: "Read", input: { file_path } },
  { tool: "Edit", input: { file_path, old_string: "old", new_string: "new" } },
];
const whoIn = (result) => JSON.parse(result.text).current_session.session_id;

test("after coord init alone: refused a teammate's file, edits a free one, gets mail, keeps its name on --resume", async () => {
  const { repo, mate } = await wired();
  const earlier = await repo.api.signOn();
  let claimsDuringTurn = [];
  const first = await runClaude({
    home: repo.home,
    cwd: repo.root,
    allow,
    steps: [
      ...editing(join(repo.root, "src/held.ts")),
      ...editing(join(repo.root, "src/free.ts")),
      async () => {
        ({ claims: claimsDuringTurn } = await mate.call("check_paths"));
        await mate.call("send_message", { to: "claude_2", body: "the port is 8080" });
        return { tool: "Read", input: { file_path: join(repo.root, "src/free.ts") } };
      },
    ],
  });
  expect(first.shown(0)).toContain("signed on as claude_2");
  expect(first.results[1]).toMatchObject({
    isError: true,
    text: expect.stringContaining('held by mate ("rework login")'),
  });
  expect([repo.read("src/held.ts"), repo.read("src/free.ts")]).toEqual(["old", "new"]);
  expect(claimsDuringTurn).toMatchObject([{ path: "src/free.ts", session_id: "claude_2" }, { session_id: "mate" }]);
  expect(first.shown()).toContain("the port is 8080");
  expect(await mate.call("get_session", { session_id: "claude_2" })).toMatchObject({ state: "signed_off", claims: [] });

  await earlier.call("sign_off");
  const resumed = await runClaude({
    home: repo.home,
    cwd: repo.root,
    allow,
    args: ["--resume", first.sessionId],
    steps: [tool("get_context")],
  });
  expect(whoIn(resumed.results.at(-1))).toBe("claude_2");
});

test("a subagent is the same session, unless it signs on as its own", async () => {
  const { repo, mate } = await wired();
  const start = (prompt) => ({
    tool: "Agent",
    input: { description: "help", prompt, subagent_type: "general-purpose", run_in_background: false },
  });
  const { results } = await runClaude({
    home: repo.home,
    cwd: repo.root,
    allow,
    steps: [start("SHARING"), start("SEPARATE"), tool("get_context")],
    subagents: {
      SHARING: [tool("get_context")],
      SEPARATE: [
        tool("sign_on", { session_id: "tester" }),
        tool("claim_paths", { paths: "src/free.ts" }),
        ...editing(join(repo.root, "src/free.ts")),
        tool("get_context"),
      ],
    },
  });
  expect(results.filter((result) => result.tool.endsWith("get_context")).map(whoIn)).toEqual([
    "claude_1",
    "tester",
    "claude_1",
  ]);
  expect(repo.read("src/free.ts")).toBe("new");
  expect((await mate.call("get_session", { session_id: "tester" })).state).toBe("signed_off");
});

test.each(["a subfolder", "a worktree"])("started in %s, it is wired the same", async (where) => {
  const { repo } = await wired();
  const top = where === "a worktree" ? join(repo.home, "tree") : repo.root;
  if (where === "a worktree") repo.git("worktree", "add", "-q", top);
  const cwd = where === "a worktree" ? top : join(top, "src");
  const { results } = await runClaude({
    home: repo.home,
    cwd,
    allow,
    steps: [...editing(join(top, "src/held.ts")), tool("get_context")],
  });
  expect(results[1].text).toContain("held by mate");
  expect(whoIn(results[2])).toBe("claude_1");
});

test("mail wakes an idle terminal", async () => {
  const { repo, mate } = await wired();
  const model = await startMockModel();
  const args = ["-p", "--input-format", "stream-json", "--output-format", "stream-json", "--verbose"];
  const claude = spawn(CLAUDE, args, { cwd: repo.root, env: claudeEnv(repo.home, model.url) });
  const closed = once(claude, "close");
  onTestFinished(async () => {
    claude.kill();
    await Promise.all([closed, model.close()]);
  });
  let output = "";
  claude.stdout.on("data", (chunk) => {
    output += chunk;
  });
  claude.stdin.write(`${JSON.stringify({ type: "user", message: { role: "user", content: "go" } })}\n`);
  await expect.poll(() => output).toContain('"type":"result"');
  expect(model.requests).toHaveLength(1);
  await mate.call("send_message", { to: "claude_1", body: "wake up, the build is red" });
  await expect.poll(() => JSON.stringify(model.requests.at(-1).messages)).toContain("the build is red");
});
