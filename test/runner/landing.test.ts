import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runnerClones, scriptedTask } from "../support/runner.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const PUSH = ["--land", "push", "--until-empty"];
const CHECK = "test ! -e bad && ! { test -e left && test -e right; } && ! grep -q '^<<<<' shared.txt";

test("two runners drain chains, a conflict, a pair that fails together and one that never passes", async () => {
  const { clones, atOrigin, add, task, repo } = await runnerClones(server, 2);
  // Each of a pair waits until the other has started, so that both begin from a base without the other.
  const meet = (mine, theirs) =>
    `touch "${repo.home}/${mine}"; until test -e "${repo.home}/${theirs}"; do sleep 0.1; done`;
  const urgent = { priority: "urgent" };
  await add(
    scriptedTask("x", `${meet("x", "y")}; echo x > shared.txt`, "printf 'x\\ny\\n' > shared.txt", urgent),
    scriptedTask("y", `${meet("y", "x")}; echo y > shared.txt`, "printf 'x\\ny\\n' > shared.txt", urgent),
    scriptedTask("left", `${meet("l", "r")}; touch left`, "mv left left-moved", urgent),
    scriptedTask("right", `${meet("r", "l")}; touch right`, "mv right right-moved", urgent),
    scriptedTask("a", "touch bad; git add bad; git commit -qm unchecked; rm bad; echo a > a"),
    scriptedTask("b", "cp a b", "true", { depends_on: ["a"] }),
    scriptedTask("c", "cp b c", "true", { depends_on: ["b"] }),
    scriptedTask("never", "touch bad"),
    scriptedTask("after-never", "true", "true", { depends_on: ["never"] }),
  );
  repo.write("mine.txt", "the user's own work");
  const runs = await Promise.all(
    clones.map((clone) => clone.run(...PUSH, "--workers", "2", "--check", CHECK, "--setup", "touch installed")),
  );
  expect(runs.map(({ code }) => code).sort(), runs.map(({ stdout, stderr }) => stdout + stderr).join()).toEqual([0, 1]);

  const commits = atOrigin("rev-list", "main").split("\n");
  const landed = await Promise.all(["x", "y", "left", "right", "a", "b", "c"].map(task));
  expect(landed.map(({ output }) => output.commit).sort()).toEqual(commits.slice(0, -1).sort());
  for (const commit of commits) {
    const files = atOrigin("ls-tree", "--name-only", commit).split("\n");
    expect([
      files.includes("bad"),
      files.includes("installed"),
      files.includes("left") && files.includes("right"),
    ]).toEqual([false, false, false]);
    expect(atOrigin("show", `${commit}:shared.txt`)).not.toContain("<<<<");
  }
  expect([atOrigin("show", "main:shared.txt"), atOrigin("show", "main:c")]).toEqual(["x\ny", "a"]);
  expect(await task("never")).toMatchObject({
    status: "failed",
    notes: [{ note: expect.stringMatching(/coord\/never.*check failed/s) }],
  });
  expect(clones.map((clone) => clone.git("branch", "--list", "coord/*").trim()).sort()).toEqual(["", "coord/never"]);
  for (const clone of clones) expect(clone.git("worktree", "list").trim().split("\n")).toHaveLength(1);
  expect(repo.git("status", "--porcelain")).toBe("?? mine.txt\n");
});

test("by default work waits on its branch, and is done once it is squashed onto the base and changed again", async () => {
  const { repo, add, task } = await runnerClones(server);
  const id = "../odd id; $(touch x)";
  await add(scriptedTask(id, "echo new > shared.txt"), scriptedTask("idle", "true"));
  expect((await repo.run("--until-empty")).code).toBe(0);
  const { status, output } = await task(id);
  expect([status, output.branch, (await task("idle")).status]).toEqual([
    "review",
    expect.stringMatching(/^coord\/[\w-]+$/),
    "review",
  ]);

  repo.git("merge", "-q", "--squash", output.branch);
  repo.git("commit", "-qm", "squash");
  const commit = repo.git("rev-parse", "HEAD").trim();
  repo.write("shared.txt", "newer\n");
  repo.git("commit", "-qam", "again");
  repo.git("push", "-q", "origin", "main");
  await repo.run("--until-empty");
  expect(await task(id)).toMatchObject({ status: "done", output: { commit } });
  expect((await task("idle")).status).toBe("review");
});

test("a rejected push says what to do, keeps the work and does not hold up other tasks", async () => {
  const { repo, add, task, originHook } = await runnerClones(server);
  originHook(
    "pre-receive",
    'read old new ref; git cat-file -e "$new:secret" 2>/dev/null && echo protected >&2 && exit 1; exit 0',
  );
  await add(scriptedTask("refused", "touch secret"), scriptedTask("fine", "touch fine"));
  const { code, stdout } = await repo.run(...PUSH);
  expect([code, (await task("refused")).status, (await task("fine")).status]).toEqual([1, "review", "done"]);
  expect(stdout).toMatch(/coord\/refused.*--land pr.*protected/s);
});

test("--land pr needs gh before it claims anything, then pushes the branch and opens a pull request", async () => {
  const { repo, add, task, atOrigin } = await runnerClones(server);
  await add({ ...scriptedTask("t", "touch new"), title: "Words of the task" });
  const gh = (script) => writeFileSync(join(repo.home, "bin/gh"), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  repo.env.PATH = `${join(repo.home, "bin")}:${repo.env.PATH}`;
  gh("exit 1");
  expect(await repo.run("--land", "pr")).toMatchObject({ code: 1, stderr: expect.stringContaining("gh auth login") });
  expect((await task("t")).history).toHaveLength(1);
  gh(
    'echo "$@" >> "$HOME/gh-args"; [ "$2" = create ] && cat > "$HOME/gh-body" && echo https://example.com/pull/1; exit 0',
  );
  await repo.run("--land", "pr", "--task", "t");
  expect(await task("t")).toMatchObject({
    status: "review",
    output: { pr: "https://example.com/pull/1", head: atOrigin("rev-parse", "coord/t") },
  });
  expect([repo.inHome("gh-args").includes("Words"), repo.inHome("gh-body").includes("Words")]).toEqual([false, true]);
});
