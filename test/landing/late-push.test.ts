// A killed lander's push can reach the remote after the next lander has begun on the same work.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempFolder } from "../support/server.ts";
import { sharedOrigin } from "../support/shared-origin.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

/** Runs a command twice. The first is killed as it pushes, and its commit arrives just before the second's would. */
async function killAndRepeat({ clones: [repo], origin }, args) {
  const folder = tempFolder();
  const hook = `#!/bin/sh
if test -e "${folder}/commit"; then exec git push -q --no-verify "${origin}" "$(cat "${folder}/commit"):main"; fi
cut -d ' ' -f 2 > "${folder}/commit"; kill -KILL "$(cat "${folder}/pid")"; exit 1
`;
  repo.write(".git/hooks/pre-push", hook, { mode: 0o755 });
  const { child } = repo.start(args);
  writeFileSync(join(folder, "pid"), String(child.pid));
  await expect.poll(() => child.signalCode, { timeout: 60_000 }).toBe("SIGKILL");
  // Within one second the same work would make the very same commit.
  return repo.run(args, { env: { GIT_COMMITTER_DATE: "2030-01-01T00:00:00Z" } });
}

test("coord land says that the branch has landed", async () => {
  const shared = await sharedOrigin(server);
  shared.clones[0].branch("mine", { mine: "work" });
  const { code, stdout } = await killAndRepeat(shared, ["land", "mine", "--message", "Reworded", "--json"]);
  expect(JSON.parse(stdout)).toEqual({ state: "landed", commit: shared.atOrigin("rev-parse", "main") });
  expect([code, shared.atOrigin("rev-list", "--count", "main")]).toEqual([0, "2"]);
});

test("a runner finishes the task", async () => {
  const shared = await sharedOrigin(server);
  await shared.api.call("add_tasks", { tasks: { id: "t", title: "Add a file" } });
  const args = ["run", "--command", "cat > /dev/null; echo work >> file", "--land", "push", "--until-empty"];
  const { code, stdout } = await killAndRepeat(shared, args);
  const [task] = (await shared.api.call("list_tasks", { id: "t" })).tasks;
  expect(task, stdout).toMatchObject({ status: "done", output: { commit: shared.atOrigin("rev-parse", "main") } });
  expect([code, shared.atOrigin("show", "main:file")]).toEqual([0, "work"]);
});
