import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { runnerClones, scriptedTask } from "../support/runner.ts";
import { sharedServer } from "../support/shared-server.ts";
import { startNetwork } from "../support/sign-in-page.ts";

const server = sharedServer();

async function runnerBehindNetwork() {
  const network = await startNetwork(server.url);
  const setUp = await runnerClones(Object.create(server, { url: { value: network.url } }));
  const direct = server.project(setUp.repo.project);
  async function start(...flags) {
    const runner = setUp.repo.start(...flags);
    onTestFinished(() => void runner.child.kill("SIGKILL"));
    await expect.poll(() => runner.output.stdout + runner.output.stderr).toContain("1 worker on");
    return runner;
  }
  return { ...setUp, network, direct, start };
}

test("a run outlasts a sign-in page, and then does the task that was added meanwhile", async () => {
  const { network, direct, start, atOrigin } = await runnerBehindNetwork();
  const runner = await start("--land", "push", "--max-tasks", "1");
  network.block();
  await direct.call("add_tasks", { tasks: [scriptedTask("t", "echo done > new.txt")] });
  await expect.poll(() => network.turnedAway).toBeGreaterThanOrEqual(8);
  network.unblock();
  expect(await runner.exited).toBe(0);
  expect(atOrigin("show", "main:new.txt")).toBe("done");
});

test("Ctrl-C stops a run that waits behind a sign-in page with work in hand, and the work is kept", async () => {
  const { network, direct, start, repo } = await runnerBehindNetwork();
  const runner = await start();
  const work = 'echo kept > new.txt; echo working >> "$HOME/calls"; until test -e "$HOME/go"; do sleep 0.1; done';
  await direct.call("add_tasks", { tasks: [scriptedTask("t", work)] });
  await expect.poll(() => repo.inHome("calls")).toContain("working");
  network.block();
  writeFileSync(join(repo.home, "go"), "");
  await expect.poll(() => network.turnedAway).toBeGreaterThanOrEqual(15);
  runner.child.kill("SIGINT");
  expect(await runner.exited).toBe(0);
  expect(repo.git("show", "coord/t:new.txt").trim()).toBe("kept");
});

test("a run whose first contact meets a page fails at once", async () => {
  const { network, repo } = await runnerBehindNetwork();
  network.block();
  expect(await repo.run()).toMatchObject({ code: 1, stderr: expect.stringContaining("Sign in to the Wi-Fi") });
  expect(network.turnedAway).toBe(1);
});
