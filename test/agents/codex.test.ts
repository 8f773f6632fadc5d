import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse, stringify } from "smol-toml";
import { expect, onTestFinished, test, vi } from "vitest";
import { changedFiles } from "../../src/agents/events/changed-files.ts";
import { codexApprovals } from "../../src/agents/vendors/codex/approvals.ts";
import { codexDialect } from "../../src/agents/vendors/codex/dialect.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const inputOf = (hook_event_name, more = {}, env = {}) => ({
  env,
  payload: { session_id: "s", cwd: "/repo/src", hook_event_name, ...more },
});
const read = (...args) => codexDialect.read(inputOf(...args));

test("a patch names each of its files, unless they are on another machine", () => {
  const command =
    "*** Begin Patch\n*** Add File: a\n+hi\n*** Update File: b\n*** Move to: c\n*** Delete File: d\n*** End Patch\n";
  const payload = { tool_name: "apply_patch", tool_input: { command }, tool_target_is_remote: false };
  const event = read("PreToolUse", payload);
  expect([event.cwd, changedFiles(event.tool)]).toEqual(["/repo/src", ["a", "b", "c", "d"]]);
  expect(read("PreToolUse", { ...payload, tool_target_is_remote: true })).toBeUndefined();
});

test("an interrupt ends the turn, but a subagent's does not end its parent's", () => {
  expect([read("Interrupt").kind, read("Interrupt", { agent_id: "a" }).kind]).toEqual(["turn_end", "subagent_end"]);
});

test("only a call whose arguments are filled in is allowed outright", () => {
  const decide = (reply) => codexDialect.write(reply, {}, inputOf("PreToolUse"))?.hookSpecificOutput.permissionDecision;
  expect([{ args: {} }, { deny: "held" }, { context: "mail" }, {}].map(decide)).toEqual([
    "allow",
    "deny",
    undefined,
    undefined,
  ]);
});

test("the wake command, which is saved, holds no API key", () => {
  const input = inputOf(
    "SessionStart",
    {},
    { PATH: "/bin", CODEX_HOME: "/c", CODEX_API_KEY: "k", OPENAI_API_KEY: "k" },
  );
  expect(codexDialect.wakeCommand(codexDialect.read(input), input, "mail").env).toEqual({
    PATH: "/bin",
    CODEX_HOME: "/c",
  });
});

test("init upgrades an entry that names a variable, keeps others' hooks in place, and trusts nothing", async () => {
  const theirs = { hooks: [{ type: "command", command: "mine" }] };
  const repo = makeRepository(server, {
    ".codex/config.toml":
      '[mcp_servers.coord]\nurl = "http://old"\nbearer_token_env_var = "COORD_TOKEN"\ntool_timeout_sec = 90\n',
    ".codex/hooks.json": JSON.stringify({ hooks: { Stop: [theirs] } }),
  });
  await repo.init("--client", "codex");
  const keys = Object.keys(parse(repo.read(".codex/config.toml")).mcp_servers.coord);
  expect(keys).toEqual(["url", "http_headers_helper", "default_tools_approval_mode", "tool_timeout_sec"]);
  expect(JSON.parse(repo.read(".codex/hooks.json")).hooks.Stop).toMatchObject([theirs, {}]);
  expect(existsSync(join(repo.home, ".codex"))).toBe(false);

  mkdirSync(join(repo.home, ".codex"));
  vi.stubEnv("CODEX_HOME", join(repo.home, ".codex"));
  onTestFinished(vi.unstubAllEnvs);
  const state = { [`${repo.root}/.codex/hooks.json:stop:1:0`]: { trusted_hash: "sha256:of-an-earlier-command" } };
  const projects = { [repo.root]: { trust_level: "trusted" } };
  writeFileSync(join(repo.home, ".codex/config.toml"), stringify({ projects, hooks: { state } }));
  expect(codexApprovals({ root: repo.root, stateDir: join(repo.root, ".git/coord") })).toEqual([
    expect.stringMatching(/Hooks need review.*\bStop\b/),
  ]);

  await repo.cli(["init", "--remove"]);
  expect(JSON.parse(repo.read(".codex/hooks.json"))).toEqual({ hooks: { Stop: [theirs] } });
});
