// The payloads follow VS Code's documentation. VS Code itself is not run.
import { join } from "node:path";
import { expect, test } from "vitest";
import { isRunByAgent } from "../../src/agents/session/enclosing.ts";
import { wiredEditor } from "../support/editor-hooks.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const OWN = ".github/hooks/coord.json";

const payload = (repo, hook_event_name, more = {}) => ({
  timestamp: "2026-01-01T00:00:00.000Z",
  session_id: "chat-1",
  cwd: repo.root,
  hook_event_name,
  ...more,
});

test("VS Code is briefed, refused held files and given mail", async () => {
  const { repo, mate, fire } = await wiredEditor(server, "vscode");
  const hook = async (event, more) => (await fire(OWN, event, payload(repo, event, more)))[0].hookSpecificOutput;
  const before = (tool_name, tool_input, more) => hook("PreToolUse", { tool_name, tool_input, ...more });
  const filePath = join(repo.root, "src/held.ts");

  expect((await hook("SessionStart")).additionalContext).toContain("signed on as vscode_1");
  for (const [tool, args] of [
    ["editFiles", { files: ["src/held.ts"] }],
    ["multi_replace_string_in_file", { replacements: [{ filePath, oldString: "a", newString: "b" }] }],
    ["apply_patch", { input: `*** Begin Patch\n*** Delete File: ${filePath}\n*** End Patch` }],
  ]) {
    expect(await before(tool, args)).toMatchObject({ permissionDecision: "deny" });
  }
  expect(await before("read_file", { filePath })).toBeUndefined();
  expect(await before("mcp_coord_files_list", {})).toBeUndefined();
  for (const tool of ["mcp_coord_check_paths", "mcp_session_coord_check_paths"])
    expect(await before(tool, {})).toMatchObject({
      permissionDecision: "allow",
      updatedInput: { handle: "vscode:chat-1" },
    });

  await mate.call("send_message", { to: "vscode_1", body: "the port is 8080" });
  expect(await hook("Stop")).toMatchObject({ decision: "block", reason: expect.stringContaining("8080") });
  expect(await hook("Stop")).toBeUndefined();
  expect(await before("create_file", { filePath }, { session_id: undefined })).toMatchObject({
    permissionDecision: "deny",
  });
});

test("each hook runs once, under the agent that runs it", async () => {
  const { repo, fire, sessions } = await wiredEditor(server, "claude");
  const start = (file, more, env) => fire(file, "SessionStart", payload(repo, "SessionStart", more), env);
  expect(JSON.stringify(await start(".claude/settings.local.json"))).toContain("vscode_1");
  await repo.init("--client", "claude,vscode");
  expect(await start(".claude/settings.local.json")).toEqual([{}, {}]);
  const copilot = (file) => start(file, { session_id: "cli-1" }, { COPILOT_CLI: "1" });
  expect(await copilot(OWN)).toEqual([{}]);
  expect(JSON.stringify(await copilot(".claude/settings.local.json"))).toContain("copilot_1");
  await repo.init("--client", "claude,vscode,copilot");
  expect(await copilot(OWN)).toEqual([{}]);
  expect(await copilot(".claude/settings.local.json")).toEqual([{}, {}]);
  expect(await sessions()).toEqual(["copilot_1", "mate", "vscode_1"]);
});

test("the released entry and its prompt for a token are replaced", async () => {
  const coord = { type: "http", url: "http://127.0.0.1/mcp/a", headers: { Authorization: "Bearer x" } };
  const released = JSON.stringify({ servers: { coord }, inputs: [{ id: "coord-token" }] });
  const { repo } = await wiredEditor(server, "vscode", { ".vscode/mcp.json": released });
  expect(repo.read(".vscode/mcp.json")).not.toMatch(/url|headers|inputs/);
  expect(JSON.parse(repo.read(".vscode/mcp.json")).servers.coord.type).toBe("stdio");
});

test("a person's terminal in the editor is not the agent's shell", () => {
  const terminal = { TERM_PROGRAM: "vscode", VSCODE_INJECTION: "1" };
  expect([terminal, { ...terminal, COPILOT_AGENT: "1" }].map((env) => isRunByAgent(env, []))).toEqual([false, true]);
});
