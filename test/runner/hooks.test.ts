import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

test("under the runner, hooks act as its session and leave it to the runner", async () => {
  const repo = makeRepository(server);
  await repo.init("--relay-permissions");
  const [runner, mate] = [await repo.api.signOn("runner_1"), await repo.api.signOn("mate")];
  await runner.call("claim_paths", { paths: "src/free.ts" });
  await mate.call("claim_paths", { paths: "src/held.ts" });
  await mate.call("send_message", { to: "runner_1", body: "words of a stranger" });
  const agent = spawn("sleep", ["120"], { stdio: "ignore" });
  const env = { COORD_RUNNER: "1", COORD_HANDLE: runner.handle, CLAUDE_PID: String(agent.pid) };
  const before = async (tool_name, tool_input = {}) =>
    (await repo.hook("PreToolUse", { tool_name, tool_input }, env)).hookSpecificOutput ?? {};

  expect(await repo.hook("SessionStart", {}, env)).toEqual({});
  expect((await before("Edit", { file_path: "src/free.ts" })).permissionDecision).toBeUndefined();
  expect((await before("Edit", { file_path: "src/held.ts" })).permissionDecision).toBe("deny");
  expect((await before("mcp__coord__claim_paths")).updatedInput).toEqual({ handle: runner.handle });
  for (const name of ["sign_on", "sign_off", "claim_task", "update_task"])
    expect((await before(`mcp__coord__${name}`, { handle: "other" })).permissionDecision).toBe("deny");
  expect(await repo.hook("PermissionRequest", { tool_name: "Bash", tool_input: { command: "ls" } }, env)).toEqual({});
  expect((await mate.call("list_messages", { inbox: "human" })).messages).toEqual([]);
  expect(await repo.hook("Stop", {}, env)).toEqual({});
  await repo.hook("SessionEnd", {}, env);

  await repo.hook("SessionStart", { session_id: "killed" }, env);
  agent.kill("SIGKILL");
  await once(agent, "exit");
  await repo.hook("SessionStart", { session_id: "a-person" });
  await expect(mate.call("claim_paths", { paths: "src/free.ts" })).rejects.toThrow("runner_1");
});
