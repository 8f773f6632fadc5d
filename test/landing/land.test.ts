// `coord land`, for a person's own branch.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { landingScene } from "../support/landing.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const SLOWLY = { timeout: 60_000 };
const RULES = `printf 'check = "test ! -e bad"\\n' > coord.toml`;

test("it lands this branch's commits, leaves the checkout alone, and next time takes only what is new", async () => {
  const { sh, land, mate, atOrigin, filesOnMain } = await landingScene(server, RULES);
  sh("touch private; git add private; git commit -qm private; git checkout -qb cart");
  sh(
    "echo 1 > one; git add one; git commit -qm One; echo 2 > two; git add two; git commit -qm Two; echo draft > draft; echo staged > shared.txt; git add shared.txt",
  );
  const checkout = () => sh("git status --porcelain; git for-each-ref refs/heads; git stash list; git worktree list");
  const before = checkout();
  const first = await land();
  expect(first).toMatchObject({ code: 0, state: "landed", commit: atOrigin("rev-parse", "main") });
  expect(first.said).toMatch(/uncommitted: shared.txt, draft.*Left out 1 commit/s);
  expect([checkout(), atOrigin("show", "--format=%B", "--name-only", "main")]).toEqual([
    before,
    "One\n\n* Two\n\n\none\ntwo",
  ]);
  expect(await land()).toMatchObject({ state: "landed", commit: first.commit });

  mate("rm one");
  sh("echo 3 > three; git add three; git commit -qm Three three");
  await land(["--message", "Only three"]);
  expect(atOrigin("show", "--format=%s", "--name-only", "main")).toBe("Only three\n\nthree");
  sh("git reset -q --hard; git fetch -q; git merge -q --no-edit origin/main; echo 4 > two; git commit -qam Four");
  await land();
  expect([
    atOrigin("show", "--format=%s", "--name-only", "main"),
    filesOnMain().filter((file) => /^(one|private)$/.test(file)),
  ]).toEqual(["Four\n\ntwo", []]);
});

test("a single commit on the tip lands as itself, and history that was force-pushed away stays out", async () => {
  const { sh, branch, land, filesOnMain } = await landingScene(server, "echo key > secret.env");
  branch("stale", "touch stale");
  sh('git -C "$HOME/mate" push -qf origin main~1:main');
  expect((await land(["stale"])).state).toBe("landed");
  expect(filesOnMain()).not.toContain("secret.env");
  sh("git reset -q --hard origin/main");
  branch("fresh", "touch fresh");
  expect((await land(["fresh"])).commit).toBe(sh("git rev-parse fresh"));
});

test.each([
  ["a soft reset", "git reset -q --soft origin/main; git commit -qm Squashed", ["mine", "theirs"]],
  ["a mixed reset", "git reset -q origin/main; git add -A; git commit -qm Squashed", ["mine", "theirs"]],
  ["a reset and a revert", "git reset -q --hard origin/main; git revert --no-edit HEAD", []],
])("a commit after %s onto a newer base undoes only what was meant", async (_, moves, files) => {
  const { sh, mate, land, filesOnMain } = await landingScene(server);
  sh("git checkout -qb topic; touch mine; git add mine; git commit -qm Mine");
  mate("echo theirs > theirs");
  sh(`git fetch -q; ${moves}`);
  expect([(await land()).state, filesOnMain().filter((file) => !file.includes("."))]).toEqual(["landed", files]);
});

test("squashing keeps trailers as trailers, and the printed rebase catches up", async () => {
  const { sh, land, atOrigin } = await landingScene(server);
  sh(`git checkout -qb topic; echo 1 >> shared.txt; git commit -qam 'feat: one' -m Because. -m 'Refs: #12'
    echo 2 >> shared.txt; git commit -qam 'test: two'`);
  const { said } = await land();
  expect(atOrigin("log", "-1", "--format=%B", "main")).toBe("feat: one\n\nBecause.\n\n* test: two\n\nRefs: #12");
  sh(`echo 3 >> shared.txt; git commit -qam three; ${/git rebase .*/.exec(said)[0]}`);
  expect(sh("git log --format=%s origin/main..topic")).toBe("three");
});

test("each way of not landing has its state, and exits 1", async () => {
  const { branch, land, mate, atOrigin } = await landingScene(server, RULES);
  branch("bad", "touch bad");
  branch("clash", "echo mine > shared.txt");
  branch("breaks", "printf 'check = \"true\"\\nreview = 3\\n' > coord.toml");
  branch("good", "touch good");
  mate("echo theirs > shared.txt");
  const tip = atOrigin("rev-parse", "main");
  expect(await Promise.all(["bad", "clash", "breaks", "main", "nonesuch"].map((name) => land([name])))).toMatchObject([
    { code: 1, state: "failed" },
    { code: 1, state: "conflict", reason: expect.stringContaining("shared.txt") },
    { code: 1, state: "refused", reason: expect.stringContaining("line 2") },
    { code: 1, state: "refused", reason: expect.stringContaining("nothing to land") },
    { code: 1, state: "refused", reason: expect.stringContaining("no task or branch") },
  ]);
  expect(atOrigin("rev-parse", "main")).toBe(tip);
  mate("touch bad");
  expect(await land(["good"])).toMatchObject({ code: 1, state: "base_failing" });
});

test("a broken coord.toml is refused with its line, and a person's --check lands the repair", async () => {
  const { branch, land } = await landingScene(server, "echo 'check = ' > coord.toml");
  branch("repair", RULES);
  expect(await land(["repair"])).toMatchObject({ state: "refused", reason: expect.stringMatching(/line 1.*--check/s) });
  expect((await land(["repair", "--check", "true"])).state).toBe("landed");
});

test("an agent lands its own branch by the rules, and can do no more", async () => {
  const { repo, add, branch, land } = await landingScene(server, RULES);
  branch("mine", "touch mine");
  await add({ id: "t", title: "A task" });
  await repo.api.call("update_task", { id: "t", status: "review" });
  const agent = { CLAUDECODE: "1" };
  const refusals = [
    land(["mine", "--check", "true"], agent),
    land(["mine", "--no-verify"], agent),
    land(["t"], agent),
    land(["mine"], { COORD_RUNNER: "1" }),
  ];
  expect((await Promise.all(refusals)).map(({ reason }) => reason)).toEqual(
    [/override coord.toml/, /hooks/, /only a person/, /coord run lands/].map((text) => expect.stringMatching(text)),
  );
  expect((await land(["mine"], agent)).state).toBe("landed");
});

test("with no remote it fast-forwards the base branch, unless that would disturb uncommitted work", async () => {
  const { repo, sh, branch, land } = await landingScene(server);
  sh("git remote remove origin");
  for (const name of ["a", "b"]) branch(name, `touch ${name}`);
  branch("c", "echo c > shared.txt");
  repo.write("shared.txt", "uncommitted");
  expect([(await land(["a"])).state, await land(["c"])]).toMatchObject([
    "landed",
    { state: "refused", reason: expect.stringContaining("disturb") },
  ]);
  expect([repo.read("a"), repo.read("shared.txt"), sh("git status --porcelain")]).toEqual([
    "",
    "uncommitted",
    "M shared.txt",
  ]);
  sh("git checkout -q b");
  await land();
  expect(sh("git ls-tree --name-only main")).toMatch(/^a\nb\n/);
});

test("checks run side by side on their own ports, status shows the queue, and a bad branch costs the others nothing", async () => {
  const { repo, branch, land, linesIn, atOrigin } = await landingScene(server);
  const names = ["a", "bad", "c", "d"];
  for (const name of names) branch(name, `touch ${name}`);
  const check =
    'echo $COORD_PORT >> "$HOME/ports"; until test -e "$HOME/go"; do sleep 0.1; done; test ! -e bad && git rev-parse HEAD >> "$HOME/passed"';
  const landings = [];
  for (const name of names) {
    landings.push(land([name, "--check", check]));
    await expect.poll(() => new Set(linesIn("ports")).size, SLOWLY).toBe(landings.length);
  }
  expect((await repo.cli(["status"])).stdout).toMatch(
    /\ba .*checking.*\n.*bad .*checking.*\n.*c .*checking.*\n.*d .*checking/,
  );
  writeFileSync(join(repo.home, "go"), "");
  expect((await Promise.all(landings)).map(({ state }) => state)).toEqual(["landed", "failed", "landed", "landed"]);
  expect(linesIn("passed")).toEqual(expect.arrayContaining(atOrigin("rev-list", "-3", "main").split("\n")));
  expect((await repo.api.call("list_landings")).landings).toEqual([]);
});

test("checks that need one fixed port take turns, and nobody is blamed", async () => {
  const { branch, land } = await landingScene(server);
  const names = ["a", "b", "c"];
  for (const name of names) branch(name, `touch ${name}`);
  // The first to have the port keeps it until both of the others have been refused.
  const check = `mkdir "$HOME/port" || { echo >> "$HOME/refused"; echo 'listen EADDRINUSE'; exit 1; }
    until test "$(cat "$HOME/refused" | wc -l)" -ge 2; do sleep 0.1; done; sleep 0.5; rmdir "$HOME/port"`;
  const results = await Promise.all(names.map((name) => land([name, "--check", check])));
  expect(results.map(({ state, reason }) => reason ?? state)).toEqual(["landed", "landed", "landed"]);
});

test("a stranger's candidate is waited for and not built on", async () => {
  const { repo, branch, land, startLanding, linesIn } = await landingScene(server);
  const { token } = await server.http("POST", "/admin/tokens", { name: "stranger", role: "member", projects: ["*"] });
  for (const name of ["theirs", "mine"]) branch(name, `touch ${name}`);
  const theirs = land([
    "theirs",
    "--token",
    token,
    "--check",
    'echo began > "$HOME/began"; until test -e "$HOME/go"; do sleep 0.1; done; test ! -e theirs',
  ]);
  await expect.poll(() => linesIn("began"), SLOWLY).toHaveLength(1);
  const mine = startLanding(["mine", "--check", 'ls >> "$HOME/seen"']);
  await expect.poll(() => mine.output.stderr, SLOWLY).toContain("waiting to land");
  writeFileSync(join(repo.home, "go"), "");
  expect([(await theirs).state, await mine.exited, linesIn("seen").includes("theirs")]).toEqual(["failed", 0, false]);
});

test("a person builds on what was queued with this clone's saved token", async () => {
  const { repo, branch, land, linesIn } = await landingScene(server);
  const { token } = await server.http("POST", "/admin/tokens", { name: "person", role: "member", projects: ["*"] });
  for (const name of ["agents", "mine"]) branch(name, `touch ${name}`);
  const first = land(["agents", "--check", 'echo began > "$HOME/began"; until test -e "$HOME/go"; do sleep 0.1; done']);
  await expect.poll(() => linesIn("began"), SLOWLY).toHaveLength(1);
  const mine = await land(["mine", "--token", token, "--check", 'test -e agents && touch "$HOME/go"']);
  expect([(await first).state, mine.state, repo.git("status", "--porcelain")]).toEqual(["landed", "landed", ""]);
});

test("a checkout is reused with only what the set-up made, which runs again for a lock file or after tampering", async () => {
  const { branch, land, linesIn } = await landingScene(server, "echo deps > .gitignore");
  const setup = 'echo ran >> "$HOME/setups"; mkdir -p deps/empty; echo sound > deps/lib';
  const check =
    'test "$(cat deps/lib)" = sound && test -d deps/empty && test ! -e junk && test ! -e deps/cache || echo dirty >> "$HOME/setups"; touch junk; mkdir deps/cache; touch deps/cache/x; if test -e tampers && test ! -e after; then echo changed > deps/lib; fi';
  const setups = [];
  for (const name of ["a", "b", "yarn.lock.json", "package-lock.json", "tampers", "after"]) {
    branch(`with-${name}`, `touch ${name}`);
    expect((await land([`with-${name}`, "--setup", setup, "--check", check])).state).toBe("landed");
    setups.push(linesIn("setups").length);
  }
  expect([setups, linesIn("setups").includes("dirty")]).toEqual([[1, 1, 2, 3, 3, 4], false]);
});

test("a git that is too old to merge without an index gives the same results", async () => {
  const { repo, branch, land, mate, atOrigin } = await landingScene(server, "seq 20 > long");
  branch("clean", "sed -i.old 1s/.*/mine/ long; rm long.old");
  branch("clash", "echo mine > shared.txt");
  mate("echo 21 >> long && echo theirs > shared.txt");
  const git = execFileSync("/bin/sh", ["-c", "command -v git"], { encoding: "utf8" }).trim();
  writeFileSync(
    join(repo.home, "bin/git"),
    `#!/bin/sh\ncase "$*" in *merge-tree*) exit 129 ;; esac\nexec ${git} "$@"\n`,
    { mode: 0o755 },
  );
  const env = { PATH: `${repo.home}/bin:${repo.env.PATH}` };
  expect([(await land(["clean"], env)).state, (await land(["clash"], env)).state]).toEqual(["landed", "conflict"]);
  expect(atOrigin("show", "main:long")).toMatch(/^mine\n.*\n21$/s);
});
