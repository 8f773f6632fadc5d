import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { HOST, REPOSITORY, startGitHub } from "../support/github.ts";
import { runnerClones } from "../support/runner.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const TITLE = "Sell woollen socks";
/** At its nth turn the agent runs the nth step of the test, and keeps its prompt. */
const AGENT = 'echo >> "$HOME/calls"; n=$(($(wc -l < "$HOME/calls"))); cat > "$HOME/prompt-$n"; . "$HOME/step-$n"';
const PR = ["--command", AGENT, "--land", "pr"];

async function setUp(steps = [], count = 1) {
  const world = await runnerClones(server, count);
  const { repo, atOrigin } = world;
  const github = await startGitHub(atOrigin);
  onTestFinished(github.stop);
  github.permissions.rev = "write";
  for (const clone of world.clones) {
    github.connect(clone);
    for (const [index, step] of steps.entries()) writeFileSync(join(clone.home, `step-${index + 1}`), step);
  }
  if (steps.length) await world.add({ id: "t", title: TITLE, description: "In every size" });
  const other = join(repo.home, "other");
  repo.git("clone", "-q", join(repo.home, "origin.git"), other);
  /** A script that commits to a branch at origin from another clone. */
  const pushing = (branch, change) =>
    `(cd "${other}" && git fetch -q && git checkout -q --detach origin/${branch} && ${change} && git add -A && git commit -qm "From a teammate" && git push -q origin HEAD:${branch})`;
  return {
    ...world,
    github,
    pushing,
    push(branch, change) {
      execFileSync("sh", ["-c", pushing(branch, change)], { env: repo.env });
      return atOrigin("rev-parse", branch);
    },
    async run(...flags) {
      const { stdout, stderr } = await repo.run(...PR, "--until-empty", ...flags);
      return stdout + stderr;
    },
    async land(...args) {
      return JSON.parse((await repo.cli(["land", "--land", "pr", "--json", ...args])).stdout);
    },
    commit(file, content, message) {
      repo.write(file, content);
      repo.git("add", file);
      repo.git("commit", "-qm", message);
    },
    turns: () => repo.inHome("calls").length,
    lastNote: async () => (await world.task("t")).notes.at(-1).note,
    subjects: (branch) => atOrigin("log", "--no-merges", "--format=%s", `main..${branch}`).split("\n"),
  };
}

test("a pull request is one signed commit that the hooks have seen, with the task's title, also in a fork", async () => {
  const { repo, github, atOrigin, run, task } = await setUp(["touch bad", "rm bad; touch socks"]);
  const key = join(repo.home, "key");
  execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", key]);
  for (const setting of [
    ["gpg.format", "ssh"],
    ["user.signingKey", key],
    ["commit.gpgSign", "true"],
  ])
    repo.git("config", ...setting);
  repo.write(".git/hooks/commit-msg", '#!/bin/sh\necho "Signed-off-by: hook" >> "$1"\n', { mode: 0o755 });
  repo.git("remote", "add", "upstream", `http://${HOST}/original/shop.git`);

  const said = await run("--check", "test ! -e bad");
  expect(github.pulls, said).toMatchObject([
    { title: TITLE, body: expect.stringContaining("In every size"), branch: "coord/t" },
  ]);
  expect(await task("t")).toMatchObject({
    status: "review",
    output: { pr: github.pulls[0].url, head: github.head(1) },
  });
  expect(atOrigin("rev-parse", "coord/t^")).toBe(atOrigin("rev-parse", "main"));
  expect(atOrigin("cat-file", "commit", "coord/t")).toMatch(/^gpgsig .*Signed-off-by: hook/ms);
  expect(atOrigin("diff", "--name-only", "main", "coord/t")).toBe("socks");
  expect(repo.inHome("gh-args")).toContain(`--repo ${HOST}/${REPOSITORY}`);
  expect(repo.inHome("gh-args")).not.toMatch(/socks|size/);
});

test("failed checks go back once each, and within --attempts over restarts; a merge still finishes the task", async () => {
  const {
    repo,
    github,
    atOrigin,
    run: runWith,
    task,
    turns,
    lastNote,
  } = await setUp(["echo 1 > socks", "echo 2 > socks", "true"]);
  const run = () => runWith("--attempts", "3");
  await run();
  const first = github.head(1);
  github.check(first, "unit", "failure", { log: "wanted 2 socks\n##[error]exit 1" });
  await run();
  expect(repo.inHome("prompt-2")).toMatch(/"unit".*wanted 2 socks/s);
  expect([atOrigin("rev-parse", "coord/t^"), atOrigin("show", "coord/t:socks")]).toEqual([first, "2"]);

  // The agent changes nothing, so this failure stays on the head.
  github.status("coord/t", "deploy", "failure", "No preview");
  await run();
  await runWith("--attempts", "9");
  expect([
    turns(),
    repo.inHome("prompt-3").includes("No preview"),
    repo.inHome("prompt-3").includes("wanted 2 socks"),
  ]).toEqual([3, true, false]);

  github.check("coord/t", "lint", "failure");
  await run();
  const { notes } = await task("t");
  await run();
  expect(await lastNote()).toMatch(/"lint".*3 attempts.*waits for a person/);
  expect([turns(), github.pulls.length, await task("t")]).toMatchObject([3, 1, { status: "review", notes }]);
  const commit = github.merge(1);
  await run();
  expect(await task("t")).toMatchObject({ status: "done", output: { commit } });
});

test("requested changes go back, built on the reviewer's commit and a base that moved, without a stranger's words", async () => {
  const { repo, github, atOrigin, run, push, task, turns, subjects } = await setUp([
    "echo wool > socks; git add socks; git commit -qm 'feat: socks'",
    "echo dyed >> socks; cat theirs landed > seen; git add -A; git commit -qm 'fix: dye them'",
  ]);
  await run();
  github.review(1, "reader", "CHANGES_REQUESTED", "STRANGER", [{ path: "socks", line: 1, body: "STRANGER" }]);
  await run();
  expect(turns()).toBe(1);

  const theirs = push("coord/t", "echo cotton > socks && echo a > theirs");
  push("main", "echo b > landed");
  github.review(1, "rev", "CHANGES_REQUESTED", "Dye them", [{ path: "socks", line: 1, body: "Blue" }]);
  const said = await run();
  await run("--attempts", "9");
  expect(repo.inHome("prompt-2"), said).toMatch(/rev, .*Dye them\nsocks:1: Blue/s);
  expect(repo.inHome("prompt-2") + JSON.stringify(await task("t"))).not.toContain("STRANGER");
  expect([turns(), github.pulls.length, atOrigin("merge-base", theirs, "coord/t")]).toEqual([2, 1, theirs]);
  expect([atOrigin("show", "coord/t:socks"), atOrigin("show", "coord/t:seen")]).toEqual(["cotton\ndyed", "a\nb"]);
  expect(subjects("coord/t")).toEqual(["fix: dye them", "From a teammate", "feat: socks"]);
});

test.each([
  ["is kept", "echo a > theirs", 2, "mine"],
  ["and conflicts is settled by the agent", "echo theirs > socks", 3, "theirs\nagain"],
])("what a reviewer pushes while the agent works %s", async (_, change, wantedTurns, socks) => {
  const { repo, github, atOrigin, run, pushing, turns, subjects } = await setUp([
    "echo wool > socks",
    "",
    "echo again >> socks",
  ]);
  writeFileSync(join(repo.home, "step-2"), `echo mine > socks; ${pushing("coord/t", change)}`);
  await run();
  github.review(1, "rev", "CHANGES_REQUESTED", "More");
  const said = await run("--attempts", "3");
  expect([turns(), atOrigin("show", "coord/t:socks")], said).toEqual([wantedTurns, socks]);
  expect(subjects("coord/t")).toEqual([TITLE, "From a teammate", TITLE]);
  expect(atOrigin("diff", "--name-only", "coord/t^", "coord/t")).toBe("socks");
});

test("a runner on another machine carries the pull request on, and its count of attempts", async () => {
  const { clones, github, atOrigin, run, lastNote } = await setUp(["echo sock >> socks"], 2);
  await run();
  github.review(1, "rev", "CHANGES_REQUESTED", "A pair");
  const { stdout } = await clones[1].run(...PR, "--until-empty", "--attempts", "2");
  expect([github.pulls.length, atOrigin("show", "coord/t:socks")], stdout).toEqual([1, "sock\nsock"]);
  github.review(1, "rev", "CHANGES_REQUESTED", "Three");
  await run("--attempts", "2");
  expect(await lastNote()).toMatch(/rev requested changes.*2 attempts/);
});

test("a closed pull request fails its task, and neither a retry nor a new task with that id touches its branch", async () => {
  const { repo, github, atOrigin, run, add, task, lastNote } = await setUp(["touch old", "touch more", "touch new"]);
  await run();
  const old = github.head(1);
  github.close(1);
  await run();
  expect([(await task("t")).status, await lastNote()]).toEqual([
    "failed",
    expect.stringContaining("closed without merging"),
  ]);
  await repo.api.call("update_task", { id: "t", status: "ready" });
  await run();
  const retried = github.head(2);

  await repo.api.call("update_task", { id: "t", status: "cancelled" });
  expect(await repo.cli(["task", "delete", "t"])).toMatchObject({ code: 0 });
  await add({ id: "t", title: "Another" });
  await run();
  expect(github.pulls.map(({ branch }) => branch)).toEqual(["coord/t", "coord/t-2", "coord/t-3"]);
  expect([atOrigin("rev-parse", "coord/t"), github.head(2)]).toEqual([old, retried]);
  expect(atOrigin("diff", "--name-only", "main", "coord/t-3")).toBe("new");
});

test("a merge finishes the task although the reviewer replaced all of its work", async () => {
  const { github, run, push, task } = await setUp(["echo wool > socks"]);
  await run();
  push("coord/t", "echo cotton > socks");
  const commit = github.merge(1);
  await run();
  expect(await task("t")).toMatchObject({ status: "done", output: { commit } });
});

test("a check that the base fails too is not the task's fault, also once the base is mended", async () => {
  const { github, atOrigin, run, push, task, turns, lastNote } = await setUp(["touch socks"]);
  await run();
  const base = atOrigin("rev-parse", "main");
  github.check("coord/t", "unit", "failure");
  github.check(base, "unit", null);
  await run();
  github.check(base, "unit", "failure");
  github.check(push("main", "touch mended"), "unit", "success");
  await run();
  expect([turns(), (await task("t")).status, await lastNote()]).toEqual([
    1,
    "review",
    expect.stringContaining("base branch too"),
  ]);
});

test("while GitHub is away no task fails, and no work is done again", async () => {
  const { github, run, task, turns } = await setUp(["touch socks", "touch more"]);
  github.away = /pull/i;
  expect(await run()).toMatch(/waits for a lander.*503/s);
  github.away = undefined;
  await run();
  expect([turns(), github.pulls]).toMatchObject([1, [{ branch: "coord/t" }]]);

  github.review(1, "rev", "CHANGES_REQUESTED", "More");
  for (const away of [/pull/i, /permission/]) {
    github.away = away;
    expect(await run()).toContain("Cannot read the pull request");
    expect([turns(), (await task("t")).status]).toEqual([1, "review"]);
  }
  github.away = undefined;
  await run();
  expect(turns()).toBe(2);
});

test("a runner that stays up notices a failed check, and does not ask GitHub at every event", async () => {
  const { repo, github, turns, add } = await setUp(["touch socks", "touch more"]);
  const { child, exited } = repo.start(...PR);
  onTestFinished(() => child.kill("SIGINT") && exited);
  const looks = () => github.requests.filter((request) => request === "PullRequestByNumber").length;
  const startedAt = Date.now();
  await expect.poll(looks, { timeout: 60_000 }).toBe(1);
  for (let number = 0; number < 20; number++)
    await add({ id: `n${number}`, title: `Later ${number}`, depends_on: ["t"] });
  github.check("coord/t", "unit", "failure");
  await expect.poll(turns, { timeout: 60_000 }).toBe(2);
  expect(looks()).toBeLessThan(3 + (Date.now() - startedAt) / 5000);
});

test("coord land adds to the branch's pull request, keeps a reviewer's commit, and after a merge takes what is new", async () => {
  const { repo, github, atOrigin, land, commit, push, subjects } = await setUp();
  repo.git("switch", "-qc", "socks");
  commit("socks", "wool\n", "Sell socks\n\nIn wool");
  commit("sizes", "9\n", "Add sizes");
  repo.git("push", "-q", "origin", "socks");
  const first = await land();
  expect(first).toEqual({ state: "opened", pr: github.pulls[0].url, commit: github.head(1) });
  expect(github.pulls).toMatchObject([{ title: "Sell socks", body: expect.stringContaining("In wool") }]);
  expect([await land(), atOrigin("rev-parse", "socks")]).toEqual([first, repo.git("rev-parse", "HEAD").trim()]);

  push("coord/socks", "echo 10 > sizes");
  for (const colour of ["red", "blue"]) {
    commit("socks", `${colour}\n`, `Dye them ${colour}`);
    expect(await land()).toEqual({ ...first, commit: github.head(1) });
    expect([atOrigin("show", "coord/socks:socks"), atOrigin("show", "coord/socks:sizes")]).toEqual([colour, "10"]);
  }
  expect(subjects("coord/socks")).toEqual(["Dye them blue", "Dye them red", "From a teammate", "Sell socks"]);

  const merged = github.merge(1);
  expect(await land()).toEqual({ state: "landed", commit: merged });
  commit("hats", "felt\n", "Sell hats");
  expect(await land()).toMatchObject({ state: "opened", pr: github.pulls[1].url });
  expect([github.pulls[1].title, atOrigin("diff", "--name-only", "main", github.head(2))]).toEqual([
    "Sell hats",
    "hats",
  ]);
});

test("coord land leaves a conflict with a reviewer's commit to the person", async () => {
  const { repo, github, atOrigin, land, commit, push } = await setUp();
  repo.git("switch", "-qc", "socks");
  commit("socks", "wool\n", "Sell socks");
  await land();
  const theirs = push("coord/socks", "echo cotton > socks");
  commit("socks", "silk\n", "Use silk");
  expect(await land()).toMatchObject({
    state: "conflict",
    reason: expect.stringContaining("Merge origin/coord/socks"),
  });
  expect(github.head(1)).toBe(theirs);
  repo.git("merge", "-q", "-X", "ours", "--no-edit", "origin/coord/socks");
  expect(await land()).toMatchObject({ state: "opened" });
  expect([atOrigin("show", "coord/socks:socks"), atOrigin("rev-parse", "coord/socks^")]).toEqual(["silk", theirs]);
});

test("coord land opens the pull request of a task in review, and a runner carries it on", async () => {
  const { repo, github, land, run, subjects } = await setUp(["touch socks", "touch more"]);
  await repo.run("--command", AGENT, "--until-empty");
  expect(await land("t")).toMatchObject({ state: "opened" });
  github.review(1, "rev", "CHANGES_REQUESTED", "More");
  await run();
  expect([github.pulls, subjects("coord/t")]).toMatchObject([[{ title: TITLE }], [TITLE, TITLE]]);
});
