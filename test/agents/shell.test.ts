import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { gitCommands } from "../../src/agents/shell/git-command.ts";
import { gitEffects } from "../../src/agents/shell/git-effects.ts";
import { readLine } from "../../src/agents/shell/read-line.ts";
import { makeRepository } from "../support/repository.ts";
import { sharedServer } from "../support/shared-server.ts";
import { openTerminal } from "../support/terminal.ts";

const server = sharedServer();

const shell = (terminal, command) => terminal.before("Bash", { command });

test("a claim binds shell commands, and others pass", async () => {
  const repo = makeRepository(server, { ".gitignore": "node_modules" });
  await repo.init();
  for (const file of ["node_modules/a/index.js", "src/held.ts"]) repo.write(file, "new");
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: "src/held.ts", reason: "rework login" });
  const me = openTerminal(repo);
  for (const line of ["cd src && sed -i s/a/b/ *.ts", "rm -r src", "mv src lib", "git reset --hard", "git add -A"])
    expect((await shell(me, line)).deny, line).toContain("rework login");
  for (const line of ["cp src/held.ts copy.ts", "rm -rf node_modules", "git checkout -b topic", "git diff src/held.ts"])
    expect((await shell(me, line)).deny, line).toBeUndefined();
  const { claims } = await mate.call("check_paths", {});
  expect(claims.map(({ path }) => path).sort()).toEqual(["copy.ts", "src/held.ts"]);
});

test("an idle session's uncommitted work is neither discarded nor swept up", async () => {
  const repo = makeRepository(server);
  await repo.init();
  const [idle, me] = [openTerminal(repo), openTerminal(repo)];
  for (const [terminal, file_path] of [
    [idle, "src/held.ts"],
    [idle, "new.ts"],
    [me, "src/free.ts"],
  ]) {
    await terminal.edit(file_path);
    repo.write(file_path, "changed");
    await terminal.after("Edit", { file_path });
  }
  await idle.hook("Stop");
  for (const line of ["git reset --hard", "git stash", "rm -rf src", "git add -A && git commit -m x"])
    expect((await shell(me, line)).deny, line).toMatch(/uncommitted work .*"src\/held.ts" \(claude/);
  expect((await shell(me, "git clean -fd")).deny).toContain('"new.ts"');
  for (const line of ["git restore src/free.ts", "git add src/free.ts && git commit -m x"])
    expect((await shell(me, line)).deny, line).toBeUndefined();

  const inMode = async (COORD_EDITS) => {
    const input = { session_id: me.id, tool_name: "Bash", tool_input: { command: "git checkout ." } };
    return (await repo.hook("PreToolUse", input, { COORD_EDITS })).hookSpecificOutput ?? {};
  };
  const warned = await inMode("warn");
  expect([warned.permissionDecision, warned.additionalContext]).toEqual([
    undefined,
    expect.stringContaining("held.ts"),
  ]);
  expect(await inMode("off")).toEqual({});

  repo.git("commit", "-qm", "theirs", "src/held.ts");
  expect((await shell(me, "git reset --hard")).deny).toBeUndefined();
});

test("the files foreseen for a git command are those that git then changes", async () => {
  const files = ["src/held.ts", "src/free.ts", "staged", "on-topic", "loose", "deep/loose", "added", "x.log"];
  const repo = makeRepository(server, { staged: "old\n", "on-topic": "old\n", ".gitignore": "*.log" });
  const run = (line) => execFileSync("sh", ["-c", line], { cwd: repo.root, env: repo.env, stdio: "pipe" });
  run(
    "git checkout -qb topic && echo new > on-topic && git commit -qam topic && git checkout -q main && git tag start",
  );
  const contents = () => files.map((file) => existsSync(join(repo.root, file)) && repo.read(file));
  for (const line of [
    "git reset --hard",
    "git reset --hard topic",
    "git reset topic",
    "git checkout .",
    "git checkout topic",
    "git checkout -f topic",
    "git checkout topic -- .",
    "git checkout -b other",
    "git switch --discard-changes topic",
    "git -C src restore .",
    "git restore --staged .",
    "git restore -SW .",
    "git restore -s topic on-topic",
    "git stash",
    "git stash -u",
    "git stash push -m staged -- src",
    "git stash list",
    "git clean -f",
    "git clean -fdx",
    "git clean -fd -e deep",
    "git clean -nfd",
    "git rm -rf src",
    "git rm --cached src/free.ts",
    "git mv -f src/free.ts on-topic",
    "git apply <<E\n--- a/on-topic\n+++ b/on-topic\n@@ -1 +1 @@\n-old\n+new\nE",
  ]) {
    run("git checkout -qf -B main start && mkdir -p deep");
    run("for f in src/held.ts staged loose deep/loose added x.log; do echo new > $f; done; git add staged added");
    const [before, index] = [contents(), readFileSync(join(repo.root, ".git/index"))];
    const effects = await gitEffects(gitCommands(readLine(line, repo.root, repo.home)));
    expect(readFileSync(join(repo.root, ".git/index")).equals(index), line).toBe(true);
    run(line);
    const after = contents();
    const changed = files.filter((_, at) => before[at] !== after[at]);
    expect([...new Set(effects.map(({ path }) => relative(repo.root, path)))].sort(), line).toEqual(changed.sort());
  }
});
