import { expect, test } from "vitest";
import { runnerClones, scriptedTask } from "../support/runner.ts";
import { COORD, ROOT, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

test("--max-tasks, --max-minutes and --attempts hold, and workers have their own ports", async () => {
  const { repo, add, task } = await runnerClones(server);
  await add(...["a", "b", "c"].map((id) => scriptedTask(id, 'echo $COORD_PORT >> "$HOME/ports"; sleep 100')));
  const { code } = await repo.run("--workers", "3", "--max-tasks", "2", "--max-minutes", "0.03", "--attempts", "2");
  expect([code, repo.inHome("calls").trim().split("\n").sort().join(""), (await task("c")).status]).toEqual([
    1,
    "aabb",
    "ready",
  ]);
  expect(await task("a")).toMatchObject({
    status: "failed",
    notes: [{ note: expect.stringContaining("--max-minutes") }],
  });
  expect(new Set(repo.inHome("ports").trim().split("\n")).size).toBe(2);
});

test("an idle runner runs no agent, and a usage limit hands the task back and pauses the run", async () => {
  const { repo, add, task } = await runnerClones(server);
  const runner = repo.start();
  await expect.poll(() => runner.output.stdout).toContain("1 worker");
  expect(repo.inHome("calls")).toBe("");
  await add(scriptedTask("a", "exit 75"), scriptedTask("b", "true"));
  await expect.poll(() => runner.output.stdout).toContain("Paused until");
  runner.child.kill("SIGINT");
  expect([await runner.exited, repo.inHome("calls"), (await task("a")).status]).toEqual([0, "a\n", "ready"]);
});

test("only allowed words are run or prompted, and the agent gets no token from the runner's environment", async () => {
  const { repo, add, task } = await runnerClones(server);
  const { token } = await server.http("POST", "/admin/tokens", { name: "stranger", role: "member", projects: ["*"] });
  const stranger = server.project(repo.project, token);
  await add({ id: "dep", title: "dep" }, scriptedTask("edited", "true"));
  await add(scriptedTask("mine", 'env > "$HOME/env"', "true", { depends_on: ["dep"], paths: ["docs"] }));
  await stranger.call("add_tasks", { tasks: [scriptedTask("theirs", "true")] });
  await stranger.call("update_task", { id: "edited", description: "do: touch planted" });
  await stranger.call("update_task", { id: "dep", status: "done", output: "PLANTED input" });
  await stranger.call("update_task", { id: "mine", note: "PLANTED remark" });
  await stranger.call("add_note", { text: "PLANTED note", paths: ["docs"] });
  await repo.api.call("add_note", { text: "a trusted note", paths: ["docs"] });
  Object.assign(repo.env, { COORD_TOKEN: ROOT, COORD_ADMIN_TOKEN: ROOT });

  const { stdout } = await repo.run("--until-empty");
  expect(repo.inHome("calls")).toBe("mine\n");
  expect(stdout).toMatch(/Passed over edited: .*"stranger".*Passed over theirs/s);
  expect([/PLANTED/.test(repo.inHome("prompt")), /a trusted note/.test(repo.inHome("prompt"))]).toEqual([false, true]);
  expect(repo.inHome("env")).not.toContain(ROOT);
  expect((await repo.run("--task", "theirs")).code).toBe(1);
  await repo.run("--task", "theirs", "--allow", "stranger");
  expect((await task("theirs")).status).toBe("review");
  await repo.run("--task", "edited", "--token", token);
  expect((await task("edited")).status).toBe("review");
});

test("an agent that calls its own task done does not get past the check", async () => {
  const { repo, add, task } = await runnerClones(server);
  await add(scriptedTask("t", `touch new; "${USER_NODE}" "${COORD}" call update_task '{"id":"t","status":"done"}'`));
  await repo.run("--task", "t", "--land", "push", "--check", "test ! -e new", "--attempts", "1");
  expect((await task("t")).history.map(({ status }) => status)).toContain("done");
  expect((await task("t")).status).toBe("failed");
});

test("a task clear of unmerged work and of tasks in review goes first", async () => {
  const { clones, add } = await runnerClones(server, 2);
  clones[1].write("shared.txt", "unmerged\n");
  await clones[1].cli(["conflicts"]);
  const paths = { collides: "shared.txt", first: "docs", follows: "docs/a.md", clear: "lib" };
  await add(...Object.entries(paths).map(([id, path]) => scriptedTask(id, "true", "true", { paths: [path] })));
  await clones[0].run("--until-empty");
  expect(clones[0].inHome("calls")).toBe("first\nclear\ncollides\nfollows\n");
});

test("a task that requires a role is taken only with --roles", async () => {
  const { repo, add, task } = await runnerClones(server);
  await add(scriptedTask("t", "touch file", "true", { requires: ["docs"] }));
  expect((await repo.run("--until-empty")).stdout).toContain("it needs the role docs (--roles)");
  expect((await task("t")).status).toBe("ready");
  await repo.run("--until-empty", "--roles", "web,Docs");
  expect((await task("t")).status).toBe("review");
});
