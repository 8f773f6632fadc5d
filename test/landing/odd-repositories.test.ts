// Repositories, histories and hooks that are not the plain kind.
import { spawnSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { byAttempt, landingScene } from "../support/landing.ts";
import { startCoord } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const PUSH = ["--land", "push", "--until-empty"];
const PRIVATE = "touch private; git add private; git commit -qm private";

function writeHook(repo, name, script) {
  repo.write(`.git/hooks/${name}`, `#!/bin/sh\n${script}\n`);
  chmodSync(join(repo.root, ".git/hooks", name), 0o755);
}

test("a file that git sees as changed in any checkout does not land as the check's fix", async () => {
  const { sh, land, atOrigin } = await landingScene(server, "printf 'a\\r\\n' > dos.txt");
  sh("echo '*.txt text' > .gitattributes; git add .gitattributes; git commit -qm Attributes; git push -q origin main");
  sh("git checkout -qb cart; touch cart; git add cart; git commit -qm Cart");
  expect((await land(["--check", "true"])).state).toBe("landed");
  expect(atOrigin("show", "--format=", "--name-only", "main")).toBe("cart");
});

test("unpushed commits stay local under a branch with no commit, one merged locally, and after a pull rebased them", async () => {
  const { sh, branch, mate, land, filesOnMain } = await landingScene(server);
  sh(`${PRIVATE}; git branch idle`);
  for (const name of ["merged", "pulled"]) branch(name, `touch ${name}`);
  expect(await land(["idle"])).toMatchObject({ state: "refused", reason: expect.stringContaining("coord land main") });
  sh("git merge -q --ff-only merged");
  expect((await land(["merged"])).state).toBe("landed");
  expect(filesOnMain()).not.toContain("private");
  mate("touch theirs");
  sh("git pull -q --rebase origin main");
  expect((await land(["pulled"])).state).toBe("landed");
  expect(filesOnMain().filter((file) => /^(private|merged|pulled)$/.test(file))).toEqual(["merged", "pulled"]);
  expect((await land(["main"])).state).toBe("landed");
  expect(filesOnMain()).toContain("private");
});

test("half of a branch does not land from the middle of a rebase", async () => {
  const { sh, mate, land, filesOnMain } = await landingScene(server);
  sh(
    "git checkout -qb cart; touch half; git add half; git commit -qm Half; echo mine > shared.txt; git commit -qam Rest",
  );
  mate("echo theirs > shared.txt");
  sh("git fetch -q; git rebase -q origin/main || true");
  expect(await land()).toMatchObject({ state: "refused", reason: expect.stringContaining("rebase") });
  expect(filesOnMain()).not.toContain("half");
});

test("a branch that is given twice at once lands once, and both say so", async () => {
  const { branch, mate, land, atOrigin } = await landingScene(server);
  branch("feature/x", "touch x");
  mate("touch theirs");
  const both = await Promise.all([land(["feature/x"]), land(["feature/x"])]);
  const landed = { state: "landed", commit: atOrigin("rev-parse", "main") };
  expect(both).toMatchObject([landed, landed]);
});

test("a hook that names a module which the work lacks blames the work, and one that lacks its own does not", async () => {
  const { repo, branch, land } = await landingScene(server);
  branch("bad", "touch bad");
  writeHook(repo, "pre-commit", `test ! -e bad || { echo "error TS2307: Cannot find module './cart'"; exit 2; }`);
  expect((await land(["bad"])).state).toBe("failed");
  writeHook(repo, "pre-commit", "echo '`pre-commit` not found.  Did you forget to activate your virtualenv?'; exit 1");
  expect(await land(["bad"])).toMatchObject({ state: "refused", reason: expect.stringContaining("--no-verify") });
});

test("a pre-push hook that lacks its tool blames no work, and one that misses something in the work does", async () => {
  const { repo, branch, land } = await landingScene(server);
  branch("bad", "touch bad");
  writeHook(repo, "pre-push", "echo \"'git-lfs' was not found on your path.\"; exit 2");
  expect(await land(["bad"])).toMatchObject({ state: "refused", reason: expect.stringContaining("--no-verify") });
  writeHook(repo, "pre-push", "test ! -e bad || { echo 'Licence header not found'; exit 1; }");
  expect((await land(["bad"])).state).toBe("failed");
});

test("a hook that refuses only once costs nothing", async () => {
  const { repo, branch, land } = await landingScene(server);
  branch("good", "touch good");
  writeHook(repo, "pre-commit", 'test -e "$HOME/ran" || { touch "$HOME/ran"; exit 1; }');
  expect((await land(["good"])).state).toBe("landed");
});

test("a hook that runs the tests does not blame work for a failing base", async () => {
  const { repo, branch, land } = await landingScene(server, "touch bad");
  branch("good", "touch good");
  writeHook(repo, "pre-commit", "test ! -e bad");
  expect((await land(["good", "--check", "test ! -e bad"])).state).toBe("base_failing");
});

test.each([
  ["a bare clone's worktree", "git clone -q --bare origin.git bare.git; git -C bare.git worktree add -q ../odd main"],
  ["a shallow clone", 'git clone -q --depth 1 "file://$PWD/origin.git" odd'],
  [
    "a clone whose git folder is elsewhere",
    'git clone -q --separate-git-dir apart origin.git odd; git -C odd config core.worktree "$PWD/odd"',
  ],
])("odd names, links and modes land from %s, whose own files stay", async (_, clone) => {
  const { repo, sh, atOrigin } = await landingScene(server, "touch second");
  const { token } = await server.http("POST", "/admin/tokens", { name: repo.project, role: "member", projects: ["*"] });
  sh(`cd "$HOME"; ${clone}; cd odd; git checkout -qb odd; touch -- :x -y '*' "$(printf 'a\\nb')"; chmod +x ./-y
    ln -s nowhere link; git add -A; git commit -qm Odd; echo uncommitted > shared.txt`);
  const flags = ["--check", "echo fixed > :x", "--url", server.url, "--token", token, "--project", repo.project];
  const { exited, output } = startCoord(["land", ...flags], { cwd: join(repo.home, "odd"), env: repo.env });
  expect(await exited, output.stderr).toBe(0);
  const tree = sh(
    'cd "$HOME/odd"; cat shared.txt; git checkout -q shared.txt; echo fixed > :x; git add -A; git write-tree',
  );
  expect(tree).toBe(`uncommitted\n${atOrigin("rev-parse", "main^{tree}")}`);
});

test("a check that hides a file from git or locks a folder spoils no later check", async () => {
  const { branch, land } = await landingScene(server);
  branch("hides", "touch hides");
  branch("bad", "echo bad > shared.txt");
  branch("locks", "touch locks");
  branch("after", "touch after");
  expect((await land(["hides", "--check", "git update-index --skip-worktree shared.txt"])).state).toBe("landed");
  expect((await land(["bad", "--check", "grep -q start shared.txt"])).state).toBe("failed");
  expect((await land(["locks", "--check", "mkdir -p cache/a; touch cache/a/b; chmod -R a-w cache"])).state).toBe(
    "landed",
  );
  expect(await land(["after", "--check", "test ! -e cache"])).toMatchObject({ state: "landed" });
});

test.each([
  ["a branch", "git symbolic-ref HEAD"],
  ["a terminal", "exec < /dev/tty"],
])("a hook that needs %s blames no work", async (_, script) => {
  const { repo, branch, land } = await landingScene(server);
  branch("good", "touch good");
  writeHook(repo, "prepare-commit-msg", script);
  expect(await land(["good"])).toMatchObject({ state: "refused", reason: expect.stringContaining("--no-verify") });
});

test("what an agent committed elsewhere and then left can be found", async () => {
  const { sh, add, repo, noteOf } = await landingScene(server);
  await add(
    byAttempt("t", "git checkout -q --detach; echo mine > a; git add a; git commit -qm A; git checkout -q coord/t"),
  );
  await repo.run(...PUSH);
  const [branch] = /coord\/t-\w+/.exec(await noteOf("t")) ?? [];
  expect(sh(`git show ${branch}:a`)).toBe("mine");
});

test("an agent's work lands without a file that git only sees as changed, whatever git's colours", async () => {
  const { sh, add, repo, atOrigin } = await landingScene(
    server,
    "printf 'a\\r\\n' > dos.txt && echo '<<<<<<< HEAD' > fixture",
  );
  sh(
    "echo '*.txt text' > .gitattributes; git add .gitattributes; git commit -qm Attributes; git push -q origin main; git config color.ui always",
  );
  await add(byAttempt("t", "echo more >> fixture"));
  const { stdout } = await repo.run(...PUSH);
  expect(atOrigin("show", "--format=", "--name-only", "main"), stdout).toBe("fixture");
});

const gitCan = (...args) => !/not a git command/.test(spawnSync("git", args, { encoding: "utf8" }).stderr);

test.skipIf(!gitCan("refs", "-h"))("checks run in a clone that keeps its refs in a reftable", async () => {
  const { sh, branch, land } = await landingScene(server);
  for (const name of ["a", "b"]) branch(name, `touch ${name}`);
  sh("git refs migrate --ref-format=reftable");
  for (const name of ["a", "b"])
    expect(await land([name, "--check", `git cat-file -e HEAD:${name}`])).toMatchObject({ state: "landed" });
});

test.skipIf(!gitCan("lfs", "version"))("files in Git LFS reach the remote although hooks are skipped", async () => {
  const { sh, branch, land } = await landingScene(server);
  sh("git lfs install --force");
  branch("large", "git lfs track '*.bin'; echo large > a.bin");
  expect((await land(["large", "--no-verify"])).state).toBe("landed");
  expect(sh('cd "$HOME"; git clone -q origin.git fresh; cat fresh/a.bin')).toBe("large");
});

test("a title that starts like a comment stays the subject", async () => {
  const { add, repo, atOrigin } = await landingScene(server);
  await add({ ...byAttempt("t", "touch a"), title: "#12 Mend the cart" });
  await repo.run(...PUSH);
  expect(atOrigin("log", "-1", "--format=%B", "main")).toBe("#12 Mend the cart\n\nCoord-Task: t");
});

test("an agent that looks at an older commit, comes back and reverts the culprit lands the revert", async () => {
  const { add, repo, filesOnMain } = await landingScene(server, "touch culprit");
  await add(byAttempt("t", "git checkout -q HEAD~1; git checkout -q -; git rm -q culprit; touch proof"));
  await repo.run(...PUSH);
  expect(filesOnMain().filter((file) => /^(culprit|proof)$/.test(file))).toEqual(["proof"]);
});

test("with no remote, an agent that moves the base branch itself is reported", async () => {
  const { sh, add, repo, noteOf } = await landingScene(server);
  sh("git remote remove origin; git checkout -qb elsewhere");
  await add(byAttempt("t", "touch a; git add a; git commit -qm A; git push -q . HEAD:main"));
  await repo.run("--until-empty");
  expect(await noteOf("t")).toContain("never checked");
});

test("an agent's edit lands in a file that the base tracks and .worktreeinclude lists", async () => {
  const { sh, mate, add, repo, atOrigin } = await landingScene(
    server,
    "echo local.json | tee .gitignore > .worktreeinclude",
  );
  sh("echo mine > local.json");
  mate("echo shared > local.json && git add -f local.json");
  await add(byAttempt("t", "echo edited > local.json; touch a"));
  await repo.run(...PUSH);
  expect(atOrigin("show", "main:local.json")).toBe("edited");
});
