import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { changedFiles } from "../../src/agents/events/changed-files.ts";
import { readCall, respond } from "../../src/agents/hooks/run.ts";
import { copilotApprovals } from "../../src/agents/vendors/copilot/approvals.ts";
import { mergeJson } from "../support/agents/agent.ts";
import { makeRepository } from "../support/repository.ts";
import { run, tempFolder } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const PATCH = "*** Begin Patch\n*** Update File: a.ts\n@@\n-x\n+y\n*** Delete File: b.ts\n*** End Patch\n";

const call = (args, payload, clients = ["claude"]) =>
  readCall({ args, stdin: JSON.stringify(payload), env: { COPILOT_CLI: "1" }, cwd: "/", parentPid: 1 }, clients);
const own = (event, fields = {}) =>
  call(["copilot", event], { sessionId: "s1", timestamp: 1, cwd: "/repo", ...fields });
const printed = (hook, reply) => JSON.parse(respond(hook, reply).stdout || "null");

test.each([
  ["edit", { path: "/repo/a.ts", old_str: "x", new_str: "y" }, ["/repo/a.ts"]],
  ["create", '{"path":"a.ts","file_text":""}', ["a.ts"]],
  ["apply_patch", PATCH, ["a.ts", "b.ts"]],
  ["coord-files-write_file", { path: "c.ts" }, ["c.ts"]],
  ["fs-get_edit_log", { path: "c.ts" }, []],
  ["str_replace_editor", { command: "view", path: "c.ts" }, []],
])("%s changes what it names", (toolName, toolArgs, files) => {
  expect(changedFiles(own("preToolUse", { toolName, toolArgs }).event.tool)).toEqual(files);
});

test("only calls to our own tools are approved", () => {
  const ours = own("preToolUse", { toolName: "coord-heartbeat", toolArgs: {} });
  expect(ours.event.tool.operation).toBe("heartbeat");
  expect(printed(ours, { args: { a: 1 } })).toEqual({ permissionDecision: "allow", modifiedArgs: { a: 1 } });
  expect(printed(own("preToolUse", { toolName: "bash" }), { context: "c" })).toEqual({ additionalContext: "c" });
  expect(printed(own("agentStop"), { context: "mail" })).toEqual({ decision: "block", reason: "mail" });
});

test("a subagent works in its parent's session, and its stop does not end the turn", () => {
  const sub = { sessionId: "a1", agentId: "a1", parentAgentId: "s1" };
  expect(own("preToolUse", { ...sub, toolName: "bash" }).event).toMatchObject({ conversation: "s1", subagent: "a1" });
  expect(own("agentStop", sub)).toBeUndefined();
});

test("Claude Code's hooks serve Copilot unless it has its own, and never wait", () => {
  const fromClaude = { hook_event_name: "Stop", session_id: "s1", cwd: "/repo" };
  const fromCopilot = { ...fromClaude, timestamp: "2026-12-20T21:24:25.655Z" };
  expect(call([], fromCopilot).dialect.name).toBe("copilot");
  expect(call(["wake"], fromCopilot)).toBeUndefined();
  expect(call([], fromCopilot, ["claude", "copilot"])).toBeUndefined();
  expect(call(["vscode"], fromCopilot, ["vscode"]).dialect.name).toBe("copilot");
  expect(call(["vscode"], fromCopilot, ["claude", "vscode"])).toBeUndefined();
  // Claude Code that was started from Copilot's shell has Copilot's variable.
  expect(call([], fromClaude, ["claude", "copilot"]).dialect.name).toBe("claude");
});

test("the folder's trust is read from Copilot's own file", () => {
  const home = tempFolder();
  vi.stubEnv("COPILOT_HOME", home);
  onTestFinished(() => void vi.unstubAllEnvs());
  const checkout = { root: join(home, "shop"), stateDir: join(home, "shop/.git/coord") };
  expect(copilotApprovals(checkout)).toEqual([expect.stringContaining("trust the folder")]);
  mergeJson(join(home, "config.json"), { trustedFolders: [home] });
  expect(copilotApprovals(checkout)).toEqual([]);
});

test("a hook that crashes warns and lets the tool run, and --remove leaves no folder", async () => {
  const repo = makeRepository(server);
  await repo.init("--client", "copilot");
  expect(readdirSync(repo.root)).not.toContain(".mcp.json");
  const [{ bash }] = JSON.parse(repo.read(".github/copilot/settings.local.json")).hooks.preToolUse;
  repo.write(".git/coord/hook.cjs", "not JavaScript (");
  const { code, stdout } = await run("bash", ["-c", bash], { cwd: repo.root, env: repo.env, input: "{}" });
  expect([code, JSON.parse(stdout)]).toEqual([0, { additionalContext: expect.stringContaining("coord doctor") }]);
  await repo.cli(["init", "--remove"]);
  expect(readdirSync(repo.root)).not.toContain(".github");
});
