// Trouble with the hooks' own files, with git or with the machine never turns a refusal into a pass.
import { execFileSync, execSync } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { STATE_PATHS } from "../../src/checkout/state/paths.ts";
import { companionsOf } from "../support/companions.ts";
import { makeRepository } from "../support/repository.ts";
import { run, tempFolder, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { openTerminal } from "../support/terminal.ts";

const server = sharedServer();

const stateOf = ({ root }) => join(root, ".git/coord");
const logOf = async (repo, cwd = repo.root) =>
  JSON.parse((await repo.cli(["logs", "--hooks", "--json"], { cwd })).stdout).entries;

/** A recent failure keeps a companion from starting, so each hook reads the files for itself. */
const keepCompanionAway = (repo) => repo.write(".git/coord/companion-failure", "kept away");

/** A teammate holds src/held.ts, an idle session has uncommitted work in a.txt, and `me` is a third session. */
async function scene({ companion = false } = {}) {
  const repo = makeRepository(server, { "a.txt": "old\n", "b.txt": "old\n" });
  await repo.init("--git-guard");
  if (!companion) keepCompanionAway(repo);
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts" });
  const owner = openTerminal(repo);
  const me = openTerminal(repo);
  await owner.hook("SessionStart");
  await owner.edit("a.txt");
  repo.write("a.txt", "the owner's work\n");
  await owner.after("Edit", { file_path: "a.txt" });
  await owner.hook("Stop");
  await me.hook("SessionStart");
  const shell = async (command, script = "") => {
    const before = await me.before("Bash", { command });
    if (before.deny || !script) return before;
    execSync(script, { cwd: repo.root, env: repo.env });
    return me.after("Bash", { command });
  };
  return { repo, mate, owner, me, shell };
}

/** Runs the hook of `terminal` in a process of its own, after the shell line `prepare`. */
async function hookAfter(prepare, { root, env }, terminal, tool_name, tool_input, event = "PreToolUse") {
  const input = JSON.stringify({
    hook_event_name: event,
    session_id: terminal.id,
    cwd: root,
    tool_name,
    tool_input,
  });
  const args = ["-c", `${prepare}; exec "$0" .git/coord/hook.cjs`, USER_NODE];
  const { hookSpecificOutput, systemMessage } = JSON.parse(
    (await run("/bin/sh", args, { cwd: root, env, input })).stdout || "{}",
  );
  return { deny: hookSpecificOutput?.permissionDecisionReason, warning: systemMessage };
}

function preload(source) {
  const file = join(tempFolder(), "preload.cjs");
  writeFileSync(file, source);
  return `export NODE_OPTIONS=--require=${file}`;
}

const RESET = { command: "git reset --hard" };
const DAMAGE = [
  (file) => writeFileSync(file, ""),
  (file) => writeFileSync(file, Buffer.alloc(statSync(file).size || 8)),
  (file) => writeFileSync(file, '{"claims":[null],"at":'),
  (file) => writeFileSync(file, "[null]"),
  (file) => {
    rmSync(file);
    mkdirSync(file);
  },
];

test("with any one file of the state folder damaged, claims and others' work are still guarded", async () => {
  const { repo, shell, me } = await scene();
  await shell("./tidy", "echo more >> a.txt");
  await shell("./build");
  // The programs are `coord init`'s to put back, and the launcher's tests cover those.
  const isProgram = (name) => /^(hook[\w-]*\.(cjs|sh)|node-paths|companion-failure)$/.test(name);
  const files = readdirSync(stateOf(repo), { recursive: true }).filter(
    (name) => statSync(join(stateOf(repo), name)).isFile() && !isProgram(name),
  );
  expect(files.join()).toMatch(/(?=.*owns-)(?=.*open\/)(?=.*known-claims)(?=.*watch-)(?=.*entry\.json)(?=.*scan-)/);

  const sound = join(tempFolder(), "coord");
  cpSync(stateOf(repo), sound, { recursive: true });
  for (const [index, name] of files.entries()) {
    const file = join(stateOf(repo), name);
    if (!existsSync(file)) continue;
    keepCompanionAway(repo);
    DAMAGE[index % DAMAGE.length](file);
    const [reset, edit] = [await shell(RESET.command), await me.edit("src/held.ts")];
    expect([name, reset.deny, edit.deny]).toEqual([
      name,
      expect.stringContaining('"a.txt"'),
      expect.stringContaining("mate"),
    ]);
    if (name.startsWith("rescue/kept") && name.includes("entry"))
      expect((await repo.cli(["rescue"])).stdout).toContain("a.txt");
    rmSync(file, { recursive: true, force: true });
    cpSync(join(sound, name), file);
  }
}, 300_000);

test("an emptied record heals, the log says so, and doctor points there", async () => {
  const { repo, shell } = await scene({ companion: true });
  await shell("git commit --dry-run");
  const names = readdirSync(stateOf(repo), { recursive: true });
  const emptied = names.filter((name) => /(^|\/)(owns-\w+|known-claims\.json|config\.json)$|^open\/[^.]+$/.test(name));
  expect(emptied).toHaveLength(5);
  for (const name of emptied) writeFileSync(join(stateOf(repo), name), "");
  expect((await shell(RESET.command)).deny).toContain('"a.txt" (claude_1)');
  expect(emptied.filter((name) => statSync(join(stateOf(repo), name)).size === 0)).toEqual([]);
  const healed = (await logOf(repo)).flatMap(({ kind, what }) => (kind === "healed" ? what : []));
  expect(healed).toEqual(expect.arrayContaining(emptied));
  expect((await repo.cli(["doctor"])).stdout).toMatch(/warn +log +\d+ damaged files healed.*coord logs --hooks/);
});

test("when records are lost together with their spare copies, the person is told", async () => {
  const { repo, me } = await scene();
  const sound = join(tempFolder(), "coord");
  cpSync(stateOf(repo), sound, { recursive: true });
  for (const damage of [
    "for file in terminals/*/owns-* terminals/*/.owns-*; do : > $file; done",
    "for file in open/* open/.*.spare; do : > $file; done",
    "rm -r open; : > open",
    "rm -r terminals; : > terminals",
  ]) {
    execSync(damage, { cwd: stateOf(repo) });
    const { warning } = await hookAfter(":", repo, me, "Bash", RESET);
    expect([damage, warning]).toEqual([damage, expect.stringContaining("may no longer be guarded")]);
    rmSync(stateOf(repo), { recursive: true });
    cpSync(sound, stateOf(repo), { recursive: true });
  }
});

test.each([
  ["a full disk", () => "ulimit -f 0"],
  [
    "refused renames",
    () => preload('require("fs").renameSync = () => { throw Object.assign(new Error("no"), { code: "EPERM" }); }'),
  ],
])("with %s a refusal stands, and the person is told", async (_, prepare) => {
  const { repo, me } = await scene();
  const edit = await hookAfter(prepare(), repo, me, "Edit", { file_path: "src/held.ts" });
  expect(edit).toEqual({
    deny: expect.stringContaining("held by mate"),
    warning: expect.stringContaining("cannot be written"),
  });
  expect((await hookAfter(prepare(), repo, { id: "new" }, "Bash", RESET)).deny).toContain('"a.txt"');
  expect(readdirSync(stateOf(repo), { recursive: true }).filter((name) => name.endsWith(".tmp"))).toEqual([]);
});

/** Puts a git on the PATH that first runs `trouble` if its arguments match `pattern`. */
function troubledGit(pattern, trouble) {
  const folder = tempFolder();
  const git = execFileSync("/bin/sh", ["-c", "command -v git"], { encoding: "utf8" }).trim();
  writeFileSync(join(folder, "git"), `#!/bin/sh\ncase "$*" in ${pattern}) ${trouble} ;; esac\nexec ${git} "$@"\n`, {
    mode: 0o755,
  });
  return `export PATH=${folder}:$PATH`;
}

const slowGit = () => troubledGit("*status*", "sleep 60");

test("when git is too slow, a command is judged from what is recorded", async () => {
  const { repo, me } = await scene();
  const judge = async (command) => (await hookAfter(slowGit(), repo, me, "Bash", { command })).deny;
  const harmful = [
    "git reset --hard",
    "git stash",
    "git checkout -- .",
    "git restore 'a*'",
    "git commit -am x",
    "rm a.txt",
  ];
  for (const deny of await Promise.all(harmful.map(judge))) expect(deny).toMatch(/"a.txt" \(claude_1\).*on record/);
  const harmless = ["git restore b.txt", "git add a.txt", "git stash list"];
  expect(await Promise.all(harmless.map(judge))).toEqual([undefined, undefined, undefined]);

  await hookAfter(slowGit(), repo, me, "Bash", { command: "./tidy" });
  repo.git("reset", "--hard");
  expect((await me.after("Bash", { command: "./tidy" })).context).toContain("coord rescue");
});

test("when git is too slow to say what a lone session's commands changed, they are guarded all the same", async () => {
  const repo = makeRepository(server);
  await repo.init();
  keepCompanionAway(repo);
  const owner = openTerminal(repo);
  await owner.hook("SessionStart");
  await owner.before("Bash", { command: "./generate" });
  repo.write("src/free.ts", "generated");
  await owner.after("Bash", { command: "./generate" });
  const { deny } = await hookAfter(slowGit(), repo, { id: "other" }, "Bash", RESET);
  expect(deny).toContain("whatever its commands changed (claude_1)");
});

test("a git that fails is not taken to say that nothing would be lost", async () => {
  const { repo, shell } = await scene();
  for (const mistake of ["git restore ../outside", "git checkout nowhere", "git add ':(odd)x'", "git stash pop"])
    expect([mistake, await shell(mistake)]).toEqual([mistake, {}]);
  expect((await logOf(repo)).filter(({ kind }) => kind === "error")).toEqual([]);

  repo.write(".git/index", "damaged");
  for (const harm of ["git reset --hard", "git checkout HEAD -- a.txt", "git rm -f a.txt", "git clean -fd"])
    expect([harm, (await shell(`rm .git/index; ${harm}`)).deny]).toEqual([harm, expect.stringContaining('"a.txt"')]);
  repo.write(".git/config", "[damaged");
  expect((await shell("./mend-config; git checkout HEAD -- a.txt")).deny).toContain('"a.txt"');
});

test("what a slow git leaves unknown is said, and what needs no git is still judged", async () => {
  const { repo, me } = await scene();
  const judge = (command) => hookAfter(troubledGit("*", "sleep 60"), repo, me, "Bash", { command });
  const [moved, ...unknown] = await Promise.all(
    ["git mv src/held.ts src/new.ts && git commit -m x", "git commit -m x", "git stash pop"].map(judge),
  );
  expect(moved.deny).toContain("held by mate");
  expect(unknown).toEqual(Array(2).fill({ warning: expect.stringContaining("git gave no answer") }));
});

test.each([
  ["slow", "sleep 60"],
  ["failing", "exit 128"],
])("overwritten work is kept though git is %s afterwards", async (_, trouble) => {
  const { repo, me, shell } = await scene();
  await shell("./tidy");
  repo.git("commit", "--allow-empty", "-m", "moves HEAD");
  repo.git("reset", "--hard");
  await hookAfter(troubledGit("*", trouble), repo, me, "Bash", { command: "./tidy" }, "PostToolUse");
  expect((await repo.cli(["rescue"])).stdout).toContain("a.txt");
});

test("a silent server is waited for once, however many files a command names", async () => {
  const { repo, me } = await scene();
  const asked = [];
  const silent = createServer(({ url }) => asked.push(url)).listen(0, "127.0.0.1");
  await once(silent, "listening");
  onTestFinished(() => silent.close().closeAllConnections());
  const config = JSON.parse(repo.read(".git/coord/config.json"));
  repo.write(".git/coord/config.json", JSON.stringify({ ...config, url: `http://127.0.0.1:${silent.address().port}` }));
  for (let n = 0; n < 3500; n++) repo.write(`many/${n}`, "");
  const { warning } = await hookAfter(":", repo, me, "Bash", { command: "rm -r many" });
  expect(warning).toContain("did not answer in time");
  expect(asked.filter((url) => url.includes("check_in"))).toHaveLength(1);
});

test("after the clock is set back, a command's work is still guarded, and committed work is not", async () => {
  const repo = makeRepository(server);
  await repo.init();
  keepCompanionAway(repo);
  const owner = openTerminal(repo);
  await owner.hook("SessionStart");
  await owner.edit("src/held.ts");
  repo.write("src/held.ts", "edited");
  await owner.after("Edit", { file_path: "src/held.ts" });
  repo.git("commit", "-am", "edited");
  await owner.before("Bash", { command: "./generate" });
  repo.write("src/free.ts", "generated");
  await owner.after("Bash", { command: "./generate" });
  await owner.hook("Stop");
  const setBack = preload("const { now } = Date; Date.now = () => now() - 3_600_000;");
  const judge = async (command) => (await hookAfter(setBack, repo, { id: "other" }, "Bash", { command })).deny;
  expect([await judge(RESET.command), await judge("rm src/held.ts")]).toEqual([
    expect.stringContaining('"src/free.ts" (claude_1)'),
    undefined,
  ]);
});

test("input that cannot be read is logged, without being quoted", async () => {
  const { repo } = await scene();
  const input = '{"prompt": PRIVATE';
  const { stderr } = await run(USER_NODE, [".git/coord/hook.cjs"], { cwd: repo.root, env: repo.env, input });
  expect(stderr).toContain("not checked");
  expect((await logOf(repo)).at(-1)).toMatchObject({ kind: "error", what: "read a hook's input" });
  expect(repo.read(".git/coord/hooks.log")).not.toContain("PRIVATE");
});

test("a command too long to follow is never passed in silence", async () => {
  const { shell } = await scene();
  const padding = `cat > /dev/null <<'END'\n${"x".repeat(1 << 20)}\nEND\n`;
  expect((await shell(`${padding}git reset --hard`)).deny).toContain('"a.txt"');
  expect(await shell(`${padding}make`)).toEqual({ context: expect.stringContaining("too long to check") });
});

test("a claim's reason is only words", async () => {
  const { mate, shell } = await scene();
  await mate.call("claim_paths", { paths: "src/*.ts", reason: "editing" });
  expect((await shell("./tidy", "echo new > src/free.ts")).context).toContain("which mate holds a claim on");
});

test("claims are freed in each of two other repositories whose long paths end alike", async () => {
  const { me } = await scene();
  const others = [];
  for (const project of ["acme/long-a", "acme/long-b"]) {
    const other = makeRepository(server, {}, project);
    const root = join(other.home, "漢".repeat(30));
    renameSync(other.root, root);
    await other.cli(["init", "--url", server.url, "--token", server.token], { cwd: root });
    await me.edit(join(root, "src/free.ts"));
    others.push(other);
  }
  const claims = () => Promise.all(others.map(async ({ api }) => (await api.call("check_paths")).claims.length));
  expect(await claims()).toEqual([1, 1]);
  await me.hook("Stop");
  expect(await claims()).toEqual([0, 0]);
});

test("work stays guarded and can be rescued after the repository moves, and a copy leaves the sessions alone", async () => {
  const { repo, me, owner, shell } = await scene();
  await owner.edit("b.txt");
  repo.write("b.txt", "lost\n");
  await owner.after("Edit", { file_path: "b.txt" });
  await owner.hook("Stop");
  const [, id] = /coord rescue (\w+)/.exec((await shell("./tidy", "git checkout -q b.txt")).context);

  const copy = { ...repo, root: join(repo.home, "copy") };
  cpSync(repo.root, copy.root, { recursive: true });
  expect((await hookAfter(":", copy, { id: "in-the-copy" }, "Bash", RESET)).deny).toBeUndefined();

  const moved = { ...repo, root: join(repo.home, "moved") };
  renameSync(repo.root, moved.root);
  expect((await hookAfter(":", moved, me, "Bash", RESET)).deny).toContain('"a.txt" (claude_1)');
  expect((await repo.cli(["rescue", id], { cwd: moved.root })).code).toBe(0);
  expect([readFileSync(join(moved.root, "b.txt"), "utf8"), existsSync(repo.root)]).toEqual(["lost\n", false]);
});

test("a killed session is noticed after the host's name has changed", async () => {
  const { repo, me, owner } = await scene();
  const renamed = preload('require("os").hostname = () => "on-another-network"');
  const stage = async () => (await hookAfter(renamed, repo, me, "Bash", { command: "git add -A" })).deny;
  expect(await stage()).toContain('"a.txt"');
  await owner.kill();
  expect(await stage()).toBeUndefined();
});

test("a session that lapsed while the machine slept hears what it lost at its next step, unless it signed off", async () => {
  const { repo, mate, me } = await scene({ companion: true });
  await me.call("add_tasks", { tasks: [{ id: "mine", title: "Mine" }] });
  await me.call("claim_task");
  await expect.poll(() => companionsOf(repo)).toHaveLength(1);
  await me.after("Read");
  const [companion] = companionsOf(repo);
  process.kill(companion, "SIGSTOP");
  onTestFinished(() => companionsOf(repo).includes(companion) && process.kill(companion, "SIGCONT"));
  await me.call("sign_on", { ttl_seconds: 1 });
  const state = async () => (await mate.call("get_session", { session_id: "claude_2" })).state;
  await expect.poll(state).toBe("expired");
  process.kill(companion, "SIGCONT");
  await expect.poll(async () => (await me.after("Read")).context).toMatch(/expired.*mine/);

  await me.call("sign_on", { ttl_seconds: 600 });
  await me.call("sign_off");
  await me.after("mcp__coord__sign_off");
  await me.after("Read");
  expect(await state()).toBe("signed_off");
});

test("the log explains each decision, and holds no contents, prompts, commands or tokens", async () => {
  const { repo, me, shell } = await scene({ companion: true });
  await me.hook("UserPromptSubmit", { prompt: "PRIVATE" });
  await me.before("Write", { file_path: "src/held.ts", content: "PRIVATE" });
  await me.before("Write", { file_path: "src/free.ts", content: "PRIVATE" });
  await shell("git reset --hard # PRIVATE");
  await shell("curl -H 'Authorization: PRIVATE' 127.0.0.1; git checkout --PRIVATE");
  await me.edit(join(repo.home, "outside.txt"));
  const { stdout } = await repo.cli(["logs", "--hooks"]);
  expect(stdout).toMatch(/claude_2 {2}before tool {2}Write {2}src\/held\.ts {2}denied: held by mate/);
  expect(stdout).toContain("src/free.ts  allowed: no other session's claim covers it");
  expect(stdout).toContain("Bash  a.txt  denied: it would discard uncommitted work of claude_1");
  expect(stdout).toContain("allowed: it is in no working tree");
  const stored = repo.read(".git/coord/hooks.log");
  expect([stored.includes("PRIVATE"), stored.includes(JSON.parse(repo.read(".git/coord/config.json")).token)]).toEqual([
    false,
    false,
  ]);

  const known = Object.values(STATE_PATHS);
  expect(readdirSync(stateOf(repo)).filter((name) => !known.some((path) => name.includes(path)))).toEqual([]);
  const manual = readFileSync("docs/architecture.md", "utf8");
  expect(known.filter((path) => !manual.includes(`\`${path}`))).toEqual([]);
});
