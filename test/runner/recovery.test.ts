import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { isRunning, processInfo } from "../../src/system/process-tree.ts";
import { runnerClones, scriptedTask } from "../support/runner.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const PUSH = ["--land", "push", "--until-empty"];

/** A shell line that stops at a step, the first time, until the test lets it go on. */
const stopAt = ({ home }, step) =>
  `if test "$(cat "${home}/stop-at")" = ${step}; then echo $$ > "${home}/pid"; mv "${home}/pid" "${home}/stopped"; while test -s "${home}/stop-at"; do sleep 0.1; done; fi`;

async function stoppedAt(step) {
  const setUp = await runnerClones(server);
  const { repo, add, originHook } = setUp;
  writeFileSync(join(repo.home, "stop-at"), step);
  originHook("pre-receive", stopAt(repo, "before-push"));
  originHook("reference-transaction", stopAt(repo, "mid-push"));
  originHook("post-receive", stopAt(repo, "after-push"));
  await add(scriptedTask("t", `test -e first || echo $$ > first; ${stopAt(repo, "agent")}; touch last`));
  const flags = [...PUSH, "--setup", stopAt(repo, "setup"), "--check", stopAt(repo, "check")];
  const runner = repo.start(...flags);
  await expect.poll(() => existsSync(join(repo.home, "stopped")), { timeout: 60_000 }).toBe(true);
  const pid = Number(repo.inHome("stopped"));
  const child = { pid, started: processInfo(pid)?.started };
  return { ...setUp, runner, flags, child, goOn: () => writeFileSync(join(repo.home, "stop-at"), "") };
}

async function expectLandedOnce({ atOrigin, task, repo }) {
  expect(atOrigin("rev-list", "--count", "main")).toBe("2");
  expect(await task("t")).toMatchObject({ status: "done", output: { commit: atOrigin("rev-parse", "main") } });
  expect(repo.git("worktree", "list").trim().split("\n")).toHaveLength(1);
}

test.each(["setup", "agent", "check", "before-push", "mid-push", "after-push"])(
  "killed at %s, it leaves no process, and the next run lands the task once",
  async (step) => {
    const stopped = await stoppedAt(step);
    stopped.runner.child.kill("SIGKILL");
    await expect.poll(() => isRunning(stopped.child)).toBe(false);
    stopped.goOn();
    const { code, stdout, stderr } = await stopped.repo.run(...stopped.flags);
    expect(code, stdout + stderr).toBe(0);
    await expectLandedOnce(stopped);
    if (step === "agent") expect(stopped.atOrigin("show", "main:first")).toBe(String(stopped.child.pid));
    if (step === "after-push") expect(stopped.repo.inHome("calls")).toBe("t\n");
  },
);

test("the server restarting between the push and the update changes nothing", async () => {
  const stopped = await stoppedAt("after-push");
  await server.stop();
  stopped.goOn();
  await server.bounce();
  expect(await stopped.runner.exited).toBe(0);
  await expectLandedOnce(stopped);
});

test.each([
  ["Ctrl-C", "ready"],
  ["an admin's cancelling", "cancelled"],
])("%s stops the agent, and the task says where its work is", async (_, status) => {
  const { runner, repo, task, child } = await stoppedAt("agent");
  if (status === "ready") runner.child.kill("SIGINT");
  else await server.project(repo.project, "root-secret").call("update_task", { id: "t", status });
  expect([await runner.exited, isRunning(child)]).toEqual([0, false]);
  expect(await task("t")).toMatchObject({ status, notes: [{ note: expect.stringContaining("coord/t") }] });
  expect(repo.git("show", "coord/t:first").trim()).toBe(String(child.pid));
  expect((await repo.api.call("get_context")).active_sessions).toEqual([]);
});
