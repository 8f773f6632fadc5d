import { expect, onTestFinished, test } from "vitest";
import { landingScene } from "../support/landing.ts";
import { scriptedTask } from "../support/runner.ts";
import { startCoord } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { openTerminal } from "../support/terminal.ts";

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

test("it overwrites no ignored file, and takes nothing from or into a tree with unsettled conflicts", async () => {
  const { repo, sh, there, take } = await scene();
  sh("echo draft >> .git/info/exclude; echo precious > draft");
  there("git add -f draft; git commit -qam More");
  expect([(await take("theirs")).stderr, repo.read("draft")]).toEqual([expect.stringContaining("draft"), "precious\n"]);
  sh("rm draft; mkdir draft; echo precious > draft/inner");
  expect([(await take("theirs")).code, repo.read("draft/inner")]).toEqual([1, "precious\n"]);
  sh("rm -r draft; git checkout -qb third; echo other >> long; git commit -qam Third; git checkout -q mine");
  there("git merge third || true");
  expect((await take("theirs")).stderr).toContain("under way");
  there("git merge --abort");
  sh("git checkout -q third; git cherry-pick theirs || true");
  expect((await take("theirs")).stderr).toContain("under way");
});

test("an amend right after taking is the branch's own work", async () => {
  const { sh, take, land, lastLanding } = await scene();
  sh("git reset -q --hard main");
  await take("theirs");
  sh('echo 1 > own; git add own; git commit -q --amend --no-edit; git worktree remove --force "$HOME/other"');
  sh("git branch -D theirs");
  expect([(await land()).state, lastLanding().at(-1)]).toEqual(["landed", "A\town"]);
});

test.each([
  ["as it is", "true", "echo 1 > more"],
  ["after a merge", "git merge -q --no-edit origin/main", "echo 1 > more"],
  ["with an edit of what landed", "true", "echo 1 > more; echo 2 > draft"],
])("taking from a branch that has landed and gone on undoes nothing, %s", async (_, catchUp, more) => {
  const { repo, sh, there, take, land, lastLanding } = await scene();
  await take("theirs");
  there("git add -A; git commit -qm Rest");
  await land(["theirs"]);
  expect((await take("theirs")).stdout).toContain("nothing new");
  sh(catchUp);
  there(`${more}; git add -A; git commit -qm More`);
  expect([(await take("theirs")).code, repo.read("committed"), repo.read("more")]).toEqual([0, "1\n", "1\n"]);
  expect((await land()).reason).toContain("built on theirs");
  expect([(await land(["theirs"])).state, (await land()).state]).toEqual(["landed", "landed"]);
  expect(lastLanding()).toEqual(["Mine", "A\tmine"]);
});

test("no branch waits for ever: not for one that waits for it, nor for a draft that was dropped", async () => {
  const { repo, there, take, land, lastLanding } = await scene();
  await take("theirs");
  const back = startCoord(["take", "mine"], { cwd: `${repo.home}/other`, env: repo.env });
  expect([await back.exited, back.output.stderr]).toEqual([1, expect.stringContaining("wait for each other")]);
  await land(["theirs"]);
  expect((await land()).reason).toContain("built on theirs");
  there("git checkout -q long; rm draft");
  expect([(await land()).state, lastLanding()]).toEqual(["landed", ["Mine", "A\tmine"]]);
});

test("the work of a session on no branch is waited for until its working tree has landed it", async () => {
  const { repo, sh, there, take, land, lastLanding } = await scene();
  there("git checkout -q --detach; git branch -D theirs");
  const agent = openTerminal(repo, `${repo.home}/other`);
  await agent.hook("SessionStart");
  onTestFinished(() => agent.hook("SessionEnd"));
  expect((await take("claude_1")).stdout).toContain("Took 3 files");
  expect((await land()).reason).toContain("built on");
  there("rm draft; git commit -qam Changed");
  expect([(await land([there("git rev-parse HEAD")])).state, (await land()).state]).toEqual(["landed", "landed"]);
  expect([lastLanding(), sh("git status --porcelain")]).toEqual([["Mine", "A\tmine"], ""]);
});

test.each([
  ["as it is", "true"],
  ["after a rebase", "git rebase -q main"],
])("in a stack of three, each lands only its own part, %s", async (_, tidy) => {
  const { repo, sh, there, take, land, lastLanding } = await scene();
  await take("theirs");
  sh(
    "echo 2 >> draft; git commit -qam Second; git checkout -qb top main; echo 1 > top; git add top; git commit -qm Top",
  );
  expect((await take("mine")).stderr).toContain("First take what it is built on: theirs");
  expect([(await take("theirs")).code, (await take("mine")).code, repo.read("draft")]).toEqual([0, 0, "1\n2\n"]);
  sh(`echo 3 >> draft; git commit -qam Third; ${tidy}`);
  there("git add -A; git commit -qm Rest");
  await land(["theirs"]);
  expect((await land()).reason).toContain("built on mine");
  expect([(await land(["mine"])).state, (await land()).state]).toEqual(["landed", "landed"]);
  expect(lastLanding()).toEqual(["Top", "* Third", "M\tdraft", "A\ttop"]);
});

test("a merge that cannot be signed is not said to have changed nothing", async () => {
  const { sh, take } = await scene();
  const signOnce = `#!/bin/sh
cat > /dev/null; mkdir "$HOME/signed" || exit 1
printf "\\n[GNUPG:] SIG_CREATED D\\n" >&2; echo signature`;
  sh(`echo '${signOnce}' > "$HOME/sign"; chmod +x "$HOME/sign"
    git config gpg.program "$HOME/sign"; git config commit.gpgSign true`);
  expect((await take("theirs")).stderr).toContain("git merge --abort");
  expect(sh("git merge --abort; git status --porcelain")).toBe("");
});

test.each([
  ["another source", ["theirs", "third"], "true"],
  ["the base branch", ["third"], "git merge origin/main || true"],
])("where taken work conflicts with %s, the rest of that file does not land as yours", async (_, sources, catchUp) => {
  const { sh, there, take, land, lastLanding, atOrigin } = await scene();
  sh("git checkout -qb third main; sed -i.old 5s/.*/secret/ long; echo 99 >> long; git commit -qam Third");
  sh("rm long.old; git checkout -q mine");
  for (const source of sources) await take(source);
  there("git add -A; git commit -qm Rest");
  await land(["theirs"]);
  sh(`${catchUp}; git branch -D third; grep -vE '^([<=>]|99)' long > new; mv new long; git commit -qam Settle`);
  expect([(await land()).state, lastLanding()]).toEqual(["landed", ["Mine", "A\tmine"]]);
  expect(atOrigin("show", "main:long")).not.toContain("secret");
});

test("a branch that has landed can take more from the same source, and land again", async () => {
  const { sh, there, take, land, lastLanding } = await scene();
  await take("theirs");
  there("git branch -m away");
  await land();
  there("git branch -m theirs; echo 2 > draft");
  await take("theirs");
  sh("echo 2 > mine; git commit -qam Two");
  expect((await land()).reason).toContain("built on theirs");
  there("git add -A; git commit -qm Rest");
  expect([(await land(["theirs"])).state, (await land()).state]).toEqual(["landed", "landed"]);
  expect(lastLanding()).toEqual(["Two", "M\tmine"]);
});
