import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { changedFiles } from "../../src/agents/events/changed-files.ts";
import { filesToCommit } from "../../src/agents/guards/commit/before-commit.ts";
import { readCall, respond } from "../../src/agents/hooks/run.ts";
import { gitCommands } from "../../src/agents/shell/git-command.ts";
import { readLine } from "../../src/agents/shell/read-line.ts";
import { geminiApprovals } from "../../src/agents/vendors/gemini/approvals.ts";
import { makeRepository } from "../support/repository.ts";
import { tempFolder } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

function call(hook_event_name, fields = {}) {
  const stdin = JSON.stringify({ session_id: "s1", cwd: "/repo", hook_event_name, ...fields });
  return readCall({ args: ["gemini"], stdin, env: {}, cwd: "/", parentPid: 1 }, ["gemini"]);
}
const before = (tool_name, tool_input, mcp_context) => call("BeforeTool", { tool_name, tool_input, mcp_context });
const printed = (hook, reply) => JSON.parse(respond(hook, reply).stdout || "null");

test.each([
  ["replace", { file_path: "a.ts", old_string: "x", new_string: "y" }, undefined, ["a.ts"]],
  ["write_file", { file_path: "/repo/b.ts", content: "" }, undefined, ["/repo/b.ts"]],
  ["mcp_coord_fs_write_file", { path: "c.ts" }, { server_name: "coord_fs", tool_name: "write_file" }, ["c.ts"]],
  ["mcp_fs_get_edit_log", { path: "c.ts" }, { server_name: "fs", tool_name: "get_edit_log" }, []],
])("%s changes what it names", (name, args, mcp, files) => {
  expect(changedFiles(before(name, args, mcp).event.tool)).toEqual(files);
});

test("a command runs in its own folder, and /clear is not an end", () => {
  expect(before("run_shell_command", { command: "ls", dir_path: "src" }).event).toMatchObject({
    cwd: "/repo/src",
    tool: { command: "ls" },
  });
  expect(call("SessionEnd", { reason: "clear" }).event).toMatchObject({ kind: "session_end", cleared: true });
  expect(call("BeforeModel")).toBeUndefined();
});

test("replies are in Gemini's words", () => {
  const ours = before("mcp_coord_heartbeat", {}, { server_name: "coord", tool_name: "heartbeat" });
  expect(ours.event.tool.operation).toBe("heartbeat");
  expect(printed(ours, { args: { handle: "h" } }).hookSpecificOutput.tool_input).toEqual({ handle: "h" });
  expect(printed(ours, { deny: "no", warning: "w" })).toEqual({ decision: "deny", reason: "no", systemMessage: "w" });
  expect(printed(call("AfterAgent"), { context: "mail" })).toEqual({ decision: "deny", reason: "mail" });
  expect(printed(call("AfterAgent"), {})).toBeNull();
});

test("the nearest trust rule decides whether there is something to approve", () => {
  const home = tempFolder();
  vi.stubEnv("GEMINI_CLI_HOME", home);
  onTestFinished(() => void vi.unstubAllEnvs());
  const root = join(home, "work/shop");
  mkdirSync(join(home, ".gemini"));
  function pending(rules) {
    writeFileSync(join(home, ".gemini/trustedFolders.json"), JSON.stringify(rules));
    return geminiApprovals({ root }).length;
  }
  expect(pending({ [join(home, "work/sh")]: "TRUST_FOLDER" })).toBe(1);
  expect(pending({ [join(home, "work/other")]: "TRUST_PARENT" })).toBe(0);
  expect(pending({ [dirname(root)]: "TRUST_FOLDER", [root]: "DO_NOT_TRUST" })).toBe(1);
});

test("an entry that needed a variable is upgraded, and keeps the user's own keys", async () => {
  const coord = { httpUrl: `${server.url}/mcp/a/b`, headers: { Authorization: "Bearer $COORD_TOKEN" }, timeout: 9 };
  const repo = makeRepository(server, { ".gemini/settings.json": JSON.stringify({ mcpServers: { coord } }) });
  await repo.init("--client", "gemini");
  const entry = JSON.parse(repo.read(".gemini/settings.json")).mcpServers.coord;
  expect(Object.keys(entry).sort()).toEqual(["args", "command", "timeout", "trust"]);
});

test("what a command line would commit is known before it runs", async () => {
  const repo = makeRepository(server, { staged: "old" });
  for (const file of ["src/held.ts", "src/free.ts", "staged", "new file"]) repo.write(file, "changed");
  repo.git("add", "staged");
  const expected = {
    "git commit -m src/held.ts": ["staged"],
    'git commit -m "a; b" src/free.ts': ["src/free.ts"],
    "git commit -am x": ["src/free.ts", "src/held.ts", "staged"],
    "git add 'new file' && git commit -m x": ["new file", "staged"],
    "cd src; git add -A; A=1 git commit": ["new file", "src/free.ts", "src/held.ts", "staged"],
    "git -C src add held.ts\ngit restore --staged staged && git commit": ["src/held.ts"],
    "git add . && echo git commit": [],
  };
  for (const [line, files] of Object.entries(expected))
    expect(
      (await filesToCommit(gitCommands(readLine(line, repo.root, repo.home)), join(repo.root, ".git/coord"))).sort(),
      line,
    ).toEqual(files);
});
