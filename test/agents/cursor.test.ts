// The payloads follow Cursor's documentation. Cursor itself is not run.
import { join } from "node:path";
import { expect, test } from "vitest";
import { isRunByAgent } from "../../src/agents/session/enclosing.ts";
import { wiredEditor } from "../support/editor-hooks.ts";
import { run } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const CLAUDE = ".claude/settings.local.json";

const payload = (repo, hook_event_name, more = {}) => ({
  conversation_id: "chat-1",
  cursor_version: "3.0.0",
  workspace_roots: [repo.root],
  hook_event_name,
  ...more,
});

test("Cursor is briefed, refused held files, given mail and signed off", async () => {
  const { repo, mate, fire, sessions } = await wiredEditor(server, "cursor");
  const hook = async (event, more) => (await fire(".cursor/hooks.json", event, payload(repo, event, more)))[0];
  const before = (tool_name, tool_input) => hook("preToolUse", { tool_name, tool_input });
  const mail = (body) => mate.call("send_message", { to: "cursor_1", body });

  expect((await hook("sessionStart")).additional_context).toMatch(/signed on as cursor_1[\s\S]*src\/held\.ts/);
  for (const tool of ["Write", "Delete", "MCP:write_file"]) {
    expect(await before(tool, { file_path: join(repo.root, "src/held.ts") })).toMatchObject({
      permission: "deny",
      agent_message: expect.stringContaining("rework login"),
    });
  }
  expect(await before("Write", { file_path: "src/free.ts" })).toEqual({});
  expect(await before("MCP:claim_paths", '{"paths":["a"]}')).toEqual({
    updated_input: { paths: ["a"], handle: "cursor:chat-1" },
  });
  expect(await before("MCP:send_message", { channel_id: "C1", text: "another server's tool" })).toEqual({});

  await mail("first");
  expect(await hook("postToolUseFailure", { tool_name: "Shell" })).toEqual({});
  expect(await hook("stop", { status: "aborted" })).toEqual({});
  expect((await hook("postToolUse", { tool_name: "Read" })).additional_context).toContain("first");
  await mail("second");
  expect((await hook("stop", { status: "completed" })).followup_message).toContain("second");
  expect(await hook("stop", { status: "completed" })).toEqual({});
  await hook("sessionEnd");
  await expect.poll(sessions).toEqual(["mate"]);
});

test("Claude Code's hooks stand in for Cursor's own, and stand back beside them", async () => {
  const { repo, fire, sessions } = await wiredEditor(server, "claude");
  const start = () => fire(CLAUDE, "SessionStart", payload(repo, "sessionStart"));
  expect(await start()).toEqual([{ additional_context: expect.stringContaining("cursor_1") }, {}]);
  await repo.init("--client", "claude,cursor");
  expect(await start()).toEqual([{}, {}]);
  expect(await sessions()).toEqual(["cursor_1", "mate"]);
});

test("the released entry is upgraded, works from any folder, and joins only an allowlist that exists", async () => {
  const released = { url: "http://127.0.0.1/mcp/a", headers: { Authorization: "Bearer x" } };
  const files = {
    ".cursor/mcp.json": JSON.stringify({ mcpServers: { coord: released } }),
    ".cursor/cli.json": JSON.stringify({ permissions: { allow: ["Shell(ls)"], deny: [] } }),
  };
  const { repo } = await wiredEditor(server, "cursor", files);
  const { command, args, ...rest } = JSON.parse(repo.read(".cursor/mcp.json")).mcpServers.coord;
  expect(Object.keys(rest).sort()).toEqual(["env", "type"]);
  const input = '{"jsonrpc":"2.0","id":1,"method":"ping"}\n';
  const { stdout } = await run(command, args, { cwd: repo.home, env: { ...repo.env, WORKSPACE: repo.root }, input });
  expect(JSON.parse(stdout)).toMatchObject({ id: 1, result: {} });
  expect(JSON.parse(repo.read(".cursor/cli.json")).permissions.allow).toEqual(["Shell(ls)", "Mcp(coord:*)"]);
  expect(() => repo.read(".cursor/permissions.json")).toThrow("ENOENT");
});

test("a person's terminal in the editor is not the agent's shell", () => {
  const terminal = { TERM_PROGRAM: "vscode", CURSOR_TRACE_ID: "1" };
  expect([terminal, { ...terminal, CURSOR_AGENT: "1" }].map((env) => isRunByAgent(env, []))).toEqual([false, true]);
});
