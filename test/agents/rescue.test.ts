import { execSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { close, listen } from "../support/loopback.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";
import { openTerminal } from "../support/terminal.ts";

const server = sharedServer();

const lines = (changes = {}) => Array.from({ length: 20 }, (_, n) => `${changes[n] ?? n}\n`).join("");

/** Commands are hidden in a script, so that no hook can foresee them. */
async function shared(...args) {
  const repo = makeRepository(server, { "a.txt": lines(), "b.txt": lines(), "c.txt": lines() });
  await repo.init(...args);
  const sh = (script) => execSync(script, { cwd: repo.root, env: repo.env, stdio: "pipe" });
  async function open() {
    const terminal = openTerminal(repo);
    await terminal.hook("SessionStart");
    terminal.write = async (path, content) => {
      expect((await terminal.edit(path)).deny).toBeUndefined();
      repo.write(path, content);
      return (await terminal.after("Edit", { file_path: path })).context;
    };
    terminal.run = async (script, meanwhile = () => {}) => {
      await terminal.before("Bash", { command: "./tidy" });
      await meanwhile();
      sh(script);
      return (await terminal.after("Bash", { command: "./tidy" })).context;
    };
    terminal.next = async () => (await terminal.after("Read")).context;
    return terminal;
  }
  const rescue = async (...words) => JSON.parse((await repo.cli(["rescue", ...words, "--json"])).stdout);
  return { repo, sh, open, rescue };
}

const idIn = (text) => /coord rescue (\w+)/.exec(text)[1];

test("a script's overwrite is told once to both, and put back without losing later work", async () => {
  const { repo, open, rescue } = await shared();
  const [owner, other] = [await open(), await open()];
  for (const path of ["a.txt", "b.txt", "c.txt"]) await owner.write(path, lines({ 1: "mine" }));
  const told = await other.run("git reset -q --hard");
  expect(told).toMatch(/your command changed "a.txt", "b.txt", "c.txt", where claude_1 had uncommitted work/);
  expect(await owner.next()).toContain(`a command of claude_2 changed "a.txt"`);
  expect([await owner.next(), await other.next()]).toEqual([undefined, undefined]);

  repo.write("b.txt", lines({ 15: "later" }));
  repo.write("c.txt", lines({ 1: "rival" }));
  const index = readFileSync(join(repo.root, ".git/index"));
  expect((await rescue()).entries).toMatchObject([{ id: idIn(told), session_id: "claude_1", by: "claude_2" }]);
  const { files } = await rescue(idIn(told));
  expect(files.map(({ result }) => result)).toEqual(["restored", "merged", "replaced"]);
  expect(["a.txt", "b.txt", "c.txt"].map(repo.read)).toEqual([
    lines({ 1: "mine" }),
    lines({ 1: "mine", 15: "later" }),
    lines({ 1: "mine" }),
  ]);
  await rescue(files[2].kept_as);
  expect(repo.read("c.txt")).toBe(lines({ 1: "rival" }));
  expect(readFileSync(join(repo.root, ".git/index"))).toEqual(index);
  expect(repo.git("stash", "list")).toBe("");
  expect(await repo.cli(["rescue", "../x"])).toMatchObject({ code: 1, stderr: expect.stringContaining("no ../x") });
});

test("what a lone session's commands made is kept too: binaries, modes, links and deletions", async () => {
  const { repo, open, rescue } = await shared();
  const owner = await open();
  await owner.run(
    "mkdir new; printf '\\0\\377' >new/bin; chmod 750 new/bin; ln -s nowhere new/link; rm a.txt; head -c 11000000 /dev/zero >big",
  );
  const told = await (await open()).run("rm -r new big; git checkout a.txt");
  expect(told).toContain('No copy was kept of "big": too large');
  const folder = join(repo.root, ".git/coord/rescue");
  for (const name of readdirSync(folder, { recursive: true })) expect(statSync(join(folder, name)).mode & 0o77).toBe(0);

  expect((await rescue(idIn(told))).files).toContainEqual(expect.objectContaining({ path: "big", result: "skipped" }));
  expect([...readFileSync(join(repo.root, "new/bin"))]).toEqual([0, 255]);
  expect(statSync(join(repo.root, "new/bin")).mode & 0o777).toBe(0o750);
  expect(readlinkSync(join(repo.root, "new/link"))).toBe("nowhere");
  expect(existsSync(join(repo.root, "a.txt"))).toBe(false);

  const entry = join(folder, "kept", idIn(told), "entry.json");
  writeFileSync(
    entry,
    JSON.stringify({ ...JSON.parse(readFileSync(entry, "utf8")), at: Date.now() - 15 * 86_400_000 }),
  );
  expect((await rescue()).entries).toEqual([]);
  expect(existsSync(entry)).toBe(false);
});

test("the owner's own edits, a stash that comes back and a commit are not overwrites", async () => {
  const { repo, open, rescue } = await shared();
  const [owner, other] = [await open(), await open()];
  await owner.write("a.txt", "one");
  expect(await other.run("true", () => owner.write("a.txt", "two"))).toBeUndefined();
  expect(await other.run("true", () => owner.run("echo three >a.txt"))).toBeUndefined();
  expect(await other.run("true", () => owner.run("git checkout a.txt"))).toBeUndefined();
  await owner.write("a.txt", "four");
  await owner.hook("Stop");
  expect(await other.run("git stash -q && git stash pop -q")).toBeUndefined();
  expect(await other.run("git checkout -qb side && git commit -qam work && git checkout -q main")).toBeUndefined();
  expect(await other.run("echo free >a.txt")).toBeUndefined();
  expect(await owner.next()).toBeUndefined();

  // An edit made while the command runs is the version that comes back.
  await rescue(idIn(await other.run("git checkout b.txt", () => owner.write("b.txt", "just now"))));
  expect(repo.read("b.txt")).toBe("just now");
});

test("work follows /clear, belongs to both who edited it, and ends with its commit", async () => {
  const { repo, open } = await shared();
  const [first, second, third] = [await open(), await open(), await open()];
  await first.write("a.txt", "first");
  await first.write("b.txt", "first");
  repo.git("commit", "-qm", "b", "b.txt");
  repo.write("b.txt", "a person's");
  await first.hook("SessionEnd", { reason: "clear" });
  first.id += "-cleared";
  await first.hook("SessionStart", { source: "clear" });
  await second.write("a.txt", "first second");
  const told = await third.run("git reset -q --hard");
  for (const name of ["claude_1", "claude_2"]) expect(told).toContain(`changed "a.txt", where ${name} had`);
  expect(told).not.toContain("b.txt");
  expect(await first.next()).toContain("where you had uncommitted work");
});

test("a holder elsewhere is told through the server", async () => {
  const { repo, open } = await shared();
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/**" });
  const lone = await open();
  expect(await lone.run("echo x >src/held.ts; echo x >a.txt")).toContain(
    'changed "src/held.ts", which mate holds a claim on. Keep that out of your commits',
  );
  expect(await lone.run("echo y >a.txt")).toBeUndefined();
  const { messages } = await mate.call("read_messages");
  expect(messages).toMatchObject([{ from: "claude_1", body: expect.stringContaining("src/held.ts") }]);
});

test("what an unfinished merge brings to held files is nobody's doing, and may be given up", async () => {
  const { repo, sh, open } = await shared();
  sh("git checkout -qb side && echo side | tee a.txt >b.txt && git rm -q c.txt && git commit -qam side");
  sh("git checkout -q main && echo main >a.txt && git commit -qam main");
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "*.txt" });
  const lone = await open();
  const refusal = async (command) => (await lone.before("Bash", { command })).deny;
  for (const start of ["merge --squash", "cherry-pick", "merge"])
    expect(await lone.run(`git reset -q --hard; git ${start} side || true`), start).toBeUndefined();
  expect((await mate.call("read_messages")).messages).toEqual([]);
  expect(await refusal("git reset --hard")).toBeUndefined();
  expect(await refusal("git checkout HEAD -- b.txt")).toContain("mate");

  expect(await lone.run("echo own >>b.txt; echo own >new.txt")).toContain('"b.txt", "new.txt", which mate holds');
  expect(await refusal("git reset --hard")).toContain("mate");
});

test("both are told with the server down", async () => {
  const { repo, open } = await shared();
  const [owner, other] = [await open(), await open()];
  await owner.write("a.txt", "mine");
  const saved = JSON.parse(repo.read(".git/coord/config.json"));
  const gone = createServer();
  const url = await listen(gone);
  await close(gone);
  repo.write(".git/coord/config.json", JSON.stringify({ ...saved, url }));
  expect(await other.run("rm a.txt")).toContain("where claude_1 had uncommitted work");
  expect(await owner.next()).toContain("where you had uncommitted work");
});

test("--edits off keeps and says nothing", async () => {
  const { repo, open } = await shared("--edits", "off");
  const [owner, other] = [await open(), await open()];
  await owner.write("a.txt", "mine");
  expect(await other.run("rm a.txt")).toBeUndefined();
  expect(existsSync(join(repo.root, ".git/coord/rescue"))).toBe(false);
});
