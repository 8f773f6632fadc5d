import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { LiveTrees } from "../../src/agents/companion/live-trees.ts";
import { checkoutsAround } from "../../src/checkout/checkout.ts";
import { connectSaved } from "../../src/checkout/connect.ts";
import { readRepoConfig } from "../../src/checkout/state/config.ts";
import { TreeWatch, WatchBudget } from "../../src/checkout/tree-watch.ts";
import { makeClones } from "../support/clones.ts";
import { watchesOf } from "../support/companions.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const onLinux = test.runIf(process.platform === "linux");
const checkoutAt = (root) => [...checkoutsAround(root)][0];

/** Puts a git in front of the real one that notes each run, and gives a way to take the runs so far. */
function recordGit(home) {
  const folder = join(home, "recording");
  const runs = join(folder, "runs");
  const git = execFileSync("/bin/sh", ["-c", "command -v git"], { encoding: "utf8" }).trim();
  mkdirSync(folder);
  writeFileSync(runs, "");
  const script = `#!/bin/sh\nprintf '%s\\t%s\\n' "$(pwd -P)" "$*" >> '${runs}'\nexec '${git}' "$@"\n`;
  writeFileSync(join(folder, "git"), script, { mode: 0o755 });
  vi.stubEnv("PATH", `${folder}:${process.env.PATH}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  return () => {
    const lines = readFileSync(runs, "utf8").split("\n").filter(Boolean);
    writeFileSync(runs, "");
    return lines.map((line) => line.split("\t"));
  };
}

/** A clone and some worktrees of it, each with a changed file and a session, served as the companion serves them. */
async function liveClone({ worktrees = 0, budget = undefined } = {}) {
  const [repo] = await makeClones(server);
  const roots = [realpathSync(repo.root)];
  for (let index = 0; index < worktrees; index++) {
    roots.push(join(realpathSync(repo.home), `tree${index}`));
    repo.git("worktree", "add", "-q", "-b", `team/w${index}`, roots.at(-1));
  }
  for (const [index, root] of roots.entries()) writeFileSync(join(root, `own${index}.txt`), "new\n");
  const takeRuns = recordGit(repo.home);
  const { stateDir } = checkoutAt(repo.root);
  const config = readRepoConfig(stateDir);
  const project = connectSaved(config);
  const pending = new Set();
  let started = 0;
  function track(work) {
    started++;
    pending.add(work);
    work.finally(() => pending.delete(work));
  }
  /** Waits until nothing has run for longer than changes are left to settle. */
  async function idle() {
    for (let seen = -1; seen !== started || pending.size > 0; await new Promise((done) => setTimeout(done, 600))) {
      await Promise.all(pending);
      seen = started;
    }
  }
  const trees = new LiveTrees({ stateDir, config, project, onConflict() {}, track }, budget);
  onTestFinished(() => trees.close() ?? idle());
  const sessions = roots.map((cwd, index) => ({ id: `s${index}`, cwd }));
  trees.follow(sessions);
  const works = async () => (await project.callUntyped("list_work", { files: true })).works;
  const reported = async () => (await works()).flatMap(({ files }) => files.map(({ path }) => path)).sort();
  /** The trees that were read whole since this was last asked. */
  async function readWhole() {
    await idle();
    return [...new Set(takeRuns().flatMap(([root, args]) => (/diff-index|ls-files/.test(args) ? root : [])))].sort();
  }
  expect(await readWhole()).toEqual(roots.toSorted());
  const tree = (index = 0, user = `s${index}`) => trees.get(checkoutAt(roots[index]), user);
  return { repo, roots, trees, tree, sessions, idle, reported, readWhole };
}

test("a commit reads only its own tree again, unless it moves the base branch", async () => {
  const { repo, roots, readWhole, reported } = await liveClone({ worktrees: 3 });
  for (const root of roots.slice(0, 2)) {
    repo.git("-C", root, "add", ".");
    repo.git("-C", root, "commit", "-qm", "work");
    expect(await readWhole()).toEqual([root]);
  }
  repo.git("update-ref", "refs/heads/team/w2", "ann");
  expect(await readWhole()).toEqual([roots[3]]);
  repo.git("update-ref", "refs/remotes/origin/main", "team/w0");
  expect(await readWhole()).toEqual(roots.toSorted());
  expect(await reported()).not.toContain("own1.txt");
});

test("a worktree that is removed has its report withdrawn, and no other is read for that", async () => {
  const { repo, roots, trees, sessions, readWhole, reported } = await liveClone({ worktrees: 1 });
  trees.follow(sessions.slice(0, 1));
  expect(await reported()).toEqual(["own0.txt", "own1.txt"]);
  repo.git("worktree", "remove", "--force", roots[1]);
  await expect.poll(reported).toEqual(["own0.txt"]);
  expect(await readWhole()).toEqual([]);
});

onLinux("a tree is let go when the last session that used it ends, and its last edit is reported", async () => {
  const before = watchesOf(process.pid);
  const { roots, trees, tree, sessions, reported } = await liveClone({ worktrees: 1 });
  const withBoth = watchesOf(process.pid);
  tree(1, "s0");
  trees.follow(sessions.slice(0, 1));
  expect(watchesOf(process.pid)).toBe(withBoth);
  writeFileSync(join(roots[1], "last.txt"), "new\n");
  await tree(1, "s0").reportLater(["last.txt"]);
  trees.follow([]);
  await expect.poll(reported).toContain("last.txt");
  expect(watchesOf(process.pid)).toBe(before);
});

onLinux("in a tree without watches an edit reads one file, and a command reads all", async () => {
  const { repo, roots, tree, readWhole, reported } = await liveClone({ budget: new WatchBudget(0) });
  repo.change(5, "edited");
  await tree().reportLater(["app.ts"]);
  expect(await readWhole()).toEqual([]);
  expect(await reported()).toEqual(["app.ts", "own0.txt"]);
  repo.write("src/generated.ts", "new\n");
  expect(await tree().scanChanges()).toEqual(["src/generated.ts"]);
  expect(await readWhole()).toEqual(roots);
});

onLinux("a tree without watches is polled, and takes those that another hands back", async () => {
  const repos = await makeClones(server);
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const budget = new WatchBudget(3);
  const onChange = vi.fn();
  const [first, second] = repos.map(({ root }) => new TreeWatch(checkoutAt(root), budget, onChange));
  onTestFinished(() => second.close());
  await first.takeChanges();
  await second.takeChanges();
  expect([first.seesEverything, second.seesEverything, await second.takeChanges()]).toEqual([true, false, []]);
  vi.advanceTimersByTime(30_000);
  expect([onChange.mock.calls.length, await second.takeChanges(), second.seesEverything]).toEqual([
    1,
    undefined,
    false,
  ]);
  first.close();
  vi.advanceTimersByTime(30_000);
  expect([await second.takeChanges(), second.seesEverything]).toEqual([undefined, true]);
});

test("a folder that is replaced is still watched, as is a tracked file that an ignore rule matches", async () => {
  const { repo, idle, reported } = await liveClone();
  repo.write("new/deep/a.txt", "a\n");
  repo.write(".git/info/exclude", "lib.ts\n*.log\n", { flag: "a" });
  await idle();
  renameSync(join(repo.root, "new"), join(repo.home, "moved"));
  repo.write("new/deep/b.txt", "b\n");
  await idle();
  repo.write("new/deep/c.txt", "c\n");
  repo.write("busy.log", "line\n");
  repo.change(5, "edited", "lib.ts");
  await expect.poll(reported).toEqual(["lib.ts", "new/deep/b.txt", "new/deep/c.txt", "own0.txt"]);
});

test("past the limit of a report, an edit reads one file and the count of the rest stays right", async () => {
  const { repo, tree, idle, readWhole, reported } = await liveClone();
  for (let index = 1000; index < 3100; index++) repo.write(`flood/${index}`, `${index}\n`);
  await readWhole();
  const omitted = async () => Number.parseInt((await tree().reporter.judgeAgainstBase()).unknown[0].reason, 10);
  expect(await omitted()).toBe(101);
  const steps = [
    ["app.ts", "edited\n", 102],
    ["flood/3099", "edited\n", 102],
    ["flood/9999", "new\n", 103],
    ["flood/0", "new\n", 104],
    ["flood/3098", null, 103],
  ];
  for (const [path, content, count] of steps) {
    if (content) repo.write(path, content);
    else rmSync(join(repo.root, path));
    await tree().reportLater([path]);
    expect([await readWhole(), await omitted()]).toEqual([[], count]);
  }
  expect(await tree().reporter.scan()).toEqual([]);
  expect(await reported()).toContain("app.ts");
  rmSync(join(repo.root, "flood/0"));
  await tree().reportLater(["flood/0"]);
  await idle();
  expect([await omitted(), await tree().reporter.scan()]).toEqual([102, []]);
});
