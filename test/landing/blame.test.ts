// Only the work's own faults count against it, and the repository's rules hold.
import { once } from "node:events";
import { existsSync, renameSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { byAttempt, landingScene } from "../support/landing.ts";
import { scriptedTask } from "../support/runner.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const PUSH = ["--land", "push", "--until-empty"];
const SLOWLY = { timeout: 60_000 };

test("a failing base fails no task, stops new ones after two, and their work lands with no agent once it is mended", async () => {
  const { repo, add, task, mate, noteOf, linesIn } = await landingScene(server, "touch broken");
  const ids = ["a", "b", "c"];
  await add(...ids.map((id) => scriptedTask(id, `touch ${id}`)));
  const states = () => Promise.all(ids.map(async (id) => (await task(id)).status));
  const flags = [...PUSH, "--check", "test ! -e broken"];
  const first = await repo.run(...flags);
  expect([first.code, await states(), linesIn("calls").join("")]).toEqual([1, ["review", "review", "ready"], "aabb"]);
  expect([first.stdout, await noteOf("a"), repo.inHome("prompt")]).toEqual([
    expect.stringContaining("no new task is started"),
    expect.stringContaining("waits for a failing base"),
    expect.stringContaining("Mend only what is your own"),
  ]);
  mate("rm broken");
  const second = await repo.run(...flags);
  expect([second.code, await states(), linesIn("calls").join("")], second.stdout).toEqual([
    0,
    ["done", "done", "done"],
    "aabbc",
  ]);
});

test("a task that cures the base lands, and the one that waited follows in the same run", async () => {
  const { repo, add, task } = await landingScene(server, "touch broken");
  await add(scriptedTask("waits", "touch waits"), scriptedTask("cures", "rm broken"));
  const { code, stdout } = await repo.run(...PUSH, "--check", "test ! -e broken");
  expect([code, (await task("waits")).status], stdout).toEqual([0, "done"]);
});

test("a machine that breaks after the base has passed fails no task, and a flake lands as one", async () => {
  const { repo, add, task, noteOf } = await landingScene(server);
  await add(scriptedTask("flaky", 'touch flaky "$HOME/flake"'), scriptedTask("later", 'touch later "$HOME/down"'));
  await repo.run(...PUSH, "--check", '! rm "$HOME/flake" && test ! -e "$HOME/down"');
  expect([await noteOf("flaky"), (await task("flaky")).output.flaky, (await task("later")).status]).toEqual([
    expect.stringContaining("flaky"),
    true,
    "review",
  ]);
});

test("a set-up that fails by itself pauses the run, and one that the work broke goes back to the agent", async () => {
  const { repo, add, task } = await landingScene(server);
  await add(scriptedTask("a", "touch package-lock.json"), scriptedTask("b", "true"));
  const runner = repo.start(...PUSH, "--setup", "echo registry is down; exit 1");
  await expect.poll(() => runner.output.stdout, SLOWLY).toMatch(/registry is down.*Paused until/s);
  runner.child.kill("SIGINT");
  await runner.exited;
  expect([(await task("a")).status, (await task("b")).status, repo.inHome("calls")]).toEqual(["ready", "ready", ""]);
  await repo.run("--task", "a", "--land", "push", "--setup", "test ! -e package-lock.json", "--check", "true");
  expect([(await task("a")).status, repo.inHome("prompt")]).toEqual([
    "failed",
    expect.stringContaining("The set-up failed"),
  ]);
});

test("a failing post-checkout hook, a sparse checkout, a leftover lock and a reviewer on the branch stop nothing", async () => {
  const { repo, add, task, sh, mate, filesOnMain } = await landingScene(server);
  await add(byAttempt("t", "test -f src/free.ts && echo new > src/new.ts", "touch second"));
  sh(
    "git sparse-checkout set docs; echo 'exit 1' >> .git/hooks/post-checkout; mkdir -p .git/coord/runs; : > .git/coord/runs/empty",
  );
  await repo.run("--until-empty", "--check", "test -f src/free.ts");
  sh("git checkout -q coord/t || true; touch .git/refs/remotes/origin/main.lock");
  const reviewed = sh("git rev-parse HEAD");
  mate("touch mates");
  await repo.cli(["task", "retry", "t"]);
  const { stdout } = await repo.run(...PUSH, "--check", "test -f src/free.ts");
  expect([(await task("t")).status, filesOnMain()], stdout).toEqual([
    "done",
    expect.arrayContaining(["src/new.ts", "src/free.ts", "second", "mates"]),
  ]);
  expect([sh("git rev-parse HEAD"), sh("git status --porcelain")]).toEqual([reviewed, ""]);
});

test("work lands after origin has been away, and is not done again", async () => {
  const { repo, add, task } = await landingScene(server);
  await add(scriptedTask("t", "touch mine"));
  const runner = repo.start(...PUSH, "--check", 'mv "$HOME/origin.git" "$HOME/away"');
  await expect.poll(() => runner.output.stdout, SLOWLY).toContain("Trying again");
  renameSync(join(repo.home, "away"), join(repo.home, "origin.git"));
  expect([await runner.exited, (await task("t")).status, repo.inHome("calls")]).toEqual([0, "done", "t\n"]);
});

test("Ctrl-C stops a push to a silent origin and frees the lock, and the next run lands the work with no agent", async () => {
  const { repo, add, task, sh, noteOf } = await landingScene(server);
  const silent = createServer((socket) => socket.on("error", () => {}).resume()).listen(0, "127.0.0.1");
  onTestFinished(() => void silent.close());
  await once(silent, "listening");
  sh(`git config remote.origin.pushurl git://127.0.0.1:${silent.address().port}/shop`);
  repo.env.GIT_ALLOW_PROTOCOL = "file:git";
  await add(scriptedTask("t", "touch mine"));
  const runner = repo.start(...PUSH);
  await once(silent, "connection");
  runner.child.kill("SIGINT");
  await runner.exited;
  expect([(await repo.api.call("check_paths")).claims, await noteOf("t")]).toEqual([
    [],
    expect.stringContaining("waits for a lander"),
  ]);
  sh("git config --unset remote.origin.pushurl");
  await repo.run(...PUSH);
  expect([(await task("t")).status, repo.inHome("calls")]).toEqual(["done", "t\n"]);
});

test("--idle-minutes stops a silent agent and a silent check, but not one that works quietly", async () => {
  const { repo, add, task, branch, land } = await landingScene(server);
  await add(scriptedTask("t", "sleep 600"));
  await repo.run(...PUSH, "--idle-minutes", "0.02", "--attempts", "1");
  expect((await task("t")).notes.at(-1).note).toContain("--idle-minutes 0.02");
  branch("hangs", "touch hangs");
  branch("works", "touch works");
  const check =
    "if test -e hangs; then sleep 600; elif test -e works; then timeout 3 sh -c 'while :; do :; done' || true; fi";
  const results = await Promise.all(
    ["hangs", "works"].map((name) => land([name, "--check", check, "--idle-minutes", "0.02"])),
  );
  expect(results).toMatchObject([
    { state: "failed", reason: expect.stringContaining("--idle-minutes") },
    { state: "landed" },
  ]);
});

const HUSKY = [
  "mkdir .husky",
  `echo '! git diff --cached | grep -q SECRET || { echo found a secret; exit 1; }' > .husky/pre-commit`,
  `echo 'test ! -e unpushable || { echo not this; exit 1; }' > .husky/pre-push`,
  `echo 'grep -q "^feat" "$1" || { echo say feat; exit 1; }; git interpret-trailers --in-place --trailer "Signed-off-by: t" "$1"' > .husky/commit-msg`,
].join(" && ");

/** As husky's install does it: a folder that git ignores, whose hooks run the committed ones. */
const INSTALL_HUSKY = `mkdir .husky/_; echo '*' > .husky/_/.gitignore; git config core.hooksPath .husky/_
for hook in pre-commit pre-push commit-msg; do printf '#!/bin/sh\\nexec sh -e .husky/%s "$@"\\n' $hook > .husky/_/$hook; chmod +x .husky/_/$hook; done`;

test("husky's hooks run, a refusal goes back to the agent, and its message, author and a signature are kept", async () => {
  const { repo, add, sh, atOrigin, filesOnMain } = await landingScene(server, HUSKY);
  sh(
    `${INSTALL_HUSKY}; ssh-keygen -qt ed25519 -N '' -f ~/key; git config gpg.format ssh; git config user.signingKey ~/key; git config commit.gpgSign true`,
  );
  await repo.init("--git-guard");
  const keepPrompt = 'cat "$HOME/prompt" >> "$HOME/prompts"';
  await add(
    byAttempt(
      "t",
      "echo SECRET > cart; touch unpushable; git add -A; git commit -qnm stuff",
      `${keepPrompt}; echo fine > cart`,
      `${keepPrompt}; git commit -qn --amend -m 'feat(cart): add it' -m 'Because.' --author 'Agent <agent@example.com>'`,
      `${keepPrompt}; rm unpushable`,
    ),
  );
  const { stdout } = await repo.run(...PUSH, "--attempts", "4");
  expect(repo.inHome("prompts"), stdout).toMatch(
    /pre-commit hook refused.*found a secret.*commit-msg hook refused.*say feat.*pre-push hook refused.*not this/s,
  );
  expect(atOrigin("log", "-1", "--format=%an%n%B", "main")).toBe(
    "Agent\nfeat(cart): add it\n\nBecause.\n\nCoord-Task: t\nSigned-off-by: t",
  );
  expect([atOrigin("cat-file", "commit", "main").includes("\ngpgsig "), filesOnMain().includes("unpushable")]).toEqual([
    true,
    false,
  ]);
});

test("a hook that cannot run pauses the run and names --no-verify, which lands the same work", async () => {
  const { repo, add, task, sh } = await landingScene(server);
  sh("printf '#!/bin/sh\\nno-such-linter\\n' > .git/hooks/pre-commit; chmod +x .git/hooks/pre-commit");
  await add(scriptedTask("t", "touch mine"));
  expect(await repo.run(...PUSH)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/cannot run.*--no-verify.*Paused until/s),
  });
  await repo.run(...PUSH, "--no-verify");
  expect([(await task("t")).status, repo.inHome("calls")]).toEqual(["done", "t\n"]);
});

test.each([
  ["the only remote is upstream", "git remote rename origin upstream", "upstream/main"],
  [
    "origin is a relative path",
    "git remote set-url origin ../../origin.git; printf '#!/bin/sh\\n' > .git/hooks/pre-push; chmod +x .git/hooks/pre-push",
    "origin/main",
  ],
])("it lands when %s, from a folder with no dot or space of ours", async (_, prepare, base) => {
  const { repo, add, sh, filesOnMain, linesIn } = await landingScene(server);
  sh(prepare);
  await add(scriptedTask("t", 'touch mine; pwd >> "$HOME/places"'));
  const { stdout } = await repo.run(...PUSH, "--check", 'pwd >> "$HOME/places"');
  expect([stdout.split("\n")[0], filesOnMain()]).toEqual([
    expect.stringContaining(`Base: ${base}. Check: "pwd`),
    expect.arrayContaining(["mine"]),
  ]);
  const beside = join(repo.home, "work/it-s-a-shop-worktrees/");
  expect(linesIn("places").map((place) => place.replace(beside, ""))).toEqual([
    expect.stringMatching(/^t-\w+$/),
    expect.stringMatching(/^check-[\w-]+$/),
  ]);
  await repo.cli(["init", "--remove"]);
  expect(existsSync(linesIn("places")[1])).toBe(false);
});
