import { expect, test } from "vitest";
import { landingScene } from "../support/landing.ts";
import { scriptedTask } from "../support/runner.ts";
import { startCoord } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

/** This checkout is on `mine`, with a commit. Another worktree is on `theirs`, with a commit and uncommitted work. */
async function scene() {
  const made = await landingScene(server, "seq 20 > long");
  const { repo, sh } = made;
  const there = (script) => sh(`cd "$HOME/other"; ${script}`);
  sh(
    'git worktree add -qb theirs "$HOME/other"; git checkout -qb mine; echo 1 > mine; git add mine; git commit -qm Mine',
  );
  there("echo 1 > committed; git add committed; git commit -qm Theirs; echo 1 > draft; echo 21 >> long");
  async function take(name, env = {}) {
    const { exited, output } = startCoord(["take", name], { cwd: repo.root, env: { ...repo.env, ...env } });
    return { code: await exited, ...output };
  }
  const lastLanding = () => made.atOrigin("show", "--format=%B", "--no-renames", "--name-status", "main").split(/\n+/);
  return { ...made, there, take, lastLanding };
}

test.each([
  ["as it is", "true"],
  ["after a rebase", "git fetch -q; git rebase -q origin/main"],
  ["after a merge", "git fetch -q; git merge -q --no-edit origin/main"],
])("a branch on taken work waits for that, which then changes, and lands only its own part %s", async (_, catchUp) => {
  const { sh, there, mate, take, land, lastLanding, atOrigin } = await scene();
  const before = there("git status --porcelain; git rev-parse HEAD");
  expect((await take("theirs")).stdout).toContain("Took 3 files from theirs");
  expect(there("git status --porcelain; git rev-parse HEAD")).toBe(before);
  mate("touch unrelated");
  sh(
    `cat draft > built; git rm -q committed; sed -i.old 1s/.*/mine/ long; rm long.old; git add built long; git commit -qm Built; ${catchUp}`,
  );
  expect(await land()).toMatchObject({ state: "refused", reason: expect.stringContaining("built on theirs") });

  there("rm draft; echo 22 >> long; git commit -qam Changed");
  expect([(await land(["theirs"])).state, (await land()).state]).toEqual(["landed", "landed"]);
  expect(lastLanding()).toEqual(["Mine", "* Built", "A\tbuilt", "D\tcommitted", "M\tlong", "A\tmine"]);
  expect(atOrigin("show", "main:long")).toMatch(/^mine\n.*\n21\n22$/s);
});

test("taking again brings only what is new, and work that is given up is left out", async () => {
  const { repo, sh, there, take, land, lastLanding } = await scene();
  await take("theirs");
  expect((await take("theirs")).stdout).toContain("nothing new");
  there("echo 2 > draft");
  expect([(await take("theirs")).stdout, repo.read("draft")]).toEqual([expect.stringContaining("Took 1 file"), "2\n"]);
  sh('git worktree remove --force "$HOME/other"; git branch -D theirs');
  expect([(await land()).state, lastLanding()]).toEqual(["landed", ["Mine", "A\tmine"]]);
});

test("it overwrites nothing uncommitted, leaves a conflict to be settled, and is not for a runner's agent", async () => {
  const { repo, sh, take } = await scene();
  repo.write("draft", "my own\n");
  expect(await take("theirs")).toMatchObject({ code: 1, stderr: expect.stringContaining("Nothing was taken") });
  expect(repo.read("draft")).toBe("my own\n");
  expect((await take("mine")).stderr).toContain("this very working tree");
  expect((await take("theirs", { COORD_RUNNER: "1" })).stderr).toContain("Under coord run");
  sh("git add draft; git commit -qm Draft");
  expect(await take("theirs")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("conflicts with yours in draft"),
  });
  expect((await take("theirs")).stderr).toContain("under way");
});

test("a task in review is built upon, and one that is free or yours is adopted", async () => {
  const { repo, add, take, land, lastLanding } = await scene();
  await add(...["review", "free", "held"].map((id) => scriptedTask(id, `echo 1 > of-${id}`)));
  await repo.run("--until-empty");
  for (const id of ["free", "held"]) await repo.cli(["task", "retry", id]);
  const me = await server.project(repo.project, JSON.parse(repo.read(".git/coord/config.json")).token).signOn("me");
  await me.call("claim_task", { id: "held" });
  expect((await take("held")).stderr).toContain("with me");
  expect([(await take("review")).code, (await take("free")).code]).toEqual([0, 0]);
  expect((await take("held", { COORD_HANDLE: me.handle })).stdout).toContain("now your own");
  expect((await land()).reason).toContain("built on review");
  expect([(await land(["review"])).state, (await land()).state]).toEqual(["landed", "landed"]);
  expect(lastLanding().filter((line) => line.includes("\t"))).toEqual(["A\tmine", "A\tof-free", "A\tof-held"]);
});
