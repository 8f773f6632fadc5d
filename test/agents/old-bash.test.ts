// On macOS, /bin/sh is bash 3.2. All the shell text that `coord init` writes must run there.
import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { VENDORS } from "../../src/agents/vendors/index.ts";
import { oldBashProblems } from "../support/old-bash.ts";
import { releasedBuild } from "../support/released-build.ts";
import { makeRepository } from "../support/repository.ts";
import { run, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const EVERY_CLIENT = ["--client", Object.keys(VENDORS).join(",")];
const flags = () => ["--url", server.url, "--token", server.token];

function commandsIn(value) {
  if (typeof value === "string") return value.includes("/bin/sh ") ? [value] : [];
  if (!value || typeof value !== "object") return [];
  const words = [value.command, value.args].flat();
  return words[0] === "/bin/sh" ? [words[2]] : Object.values(value).flatMap(commandsIn);
}

/** Each script, and each command in a settings file, with the name of its file. */
const shellTexts = (repo) =>
  Object.entries<string>(repo.snapshot()).flatMap(([name, text]) => {
    if (name.endsWith(".sample")) return [];
    if (name.endsWith(".sh") || /^#!.*sh\n/.test(text)) return [{ name, text }];
    if (name.endsWith(".json")) return commandsIn(JSON.parse(text)).map((text) => ({ name, text }));
    const strings = name.endsWith(".toml") ? (text.match(/"(\\.|[^"\\])*"/g) ?? []) : [];
    return strings.filter((text) => text.includes("hook.sh")).map((text) => ({ name, text: JSON.parse(text) }));
  });

const problemsIn = (repo) =>
  shellTexts(repo).flatMap(({ name, text }) => oldBashProblems(text).map((problem) => `${name}: ${problem}`));

function withHusky() {
  const repo = makeRepository(server);
  repo.git("config", "core.hooksPath", ".husky/_");
  for (const name of ["pre-commit", "pre-push", "post-checkout", "reference-transaction"])
    repo.write(`.husky/_/${name}`, `#!/bin/sh\necho ${name} >>ran\n`, { mode: 0o755 });
  return repo;
}

test.each([
  "x=$(case $a in b) c ;; esac)",
  'x="$(a | while read b; do\n  case $b in (c) ;; esac\ndone)"',
  "x=$(a # it's\n)",
  "x=$(cat <<E\n)\nE\n)",
  "cat <<E\n$(case a in b) ;; esac)\nE\n",
  "/bin/sh -c 'x=$(case a in b) ;; esac)'",
  "case a in b) c ;& d) ;; esac",
  `echo "\${a,,}"`,
  "a |& b",
  "read a < <(b)",
  "exec {fd}>file",
  "declare -A a",
  'echo "a',
])("the check refuses %j", (script) => expect(oldBashProblems(script)).not.toEqual([]));

test.each([
  'case $(a "b)") in c) d=$(e) ;; esac',
  `a=$(echo 'case x' "case y" \${b#c} $#) # it's $(case`,
  "a=$((1 << 2)); case $a in b) ;; esac",
  "cat <<'E'\nit's $(case\nE\na 2>&1",
])("the check passes %j", (script) => expect(oldBashProblems(script)).toEqual([]));

test.each([
  ["a plain repository", () => makeRepository(server), "hooks/pre-commit"],
  ["a repository with husky", withHusky, "git-hooks/pre-push"],
  [
    "a repository whose hook is no shell script",
    () => {
      const repo = makeRepository(server);
      repo.write(".git/hooks/pre-commit", "#!/usr/bin/env python3\n", { mode: 0o755 });
      return repo;
    },
    "hooks/pre-commit",
  ],
])("bash 3.2 can read all that init writes in %s", async (_, make, hook) => {
  const repo = make();
  await repo.init("--git-guard", ...EVERY_CLIENT);
  const names = shellTexts(repo).map(({ name }) => name);
  for (const part of [hook, "hook.sh", ".claude/", ".codex/", ".cursor/", ".gemini/", ".github/"])
    expect(names).toContainEqual(expect.stringContaining(part));
  expect(problemsIn(repo)).toEqual([]);
});

test("bash 3.2 can read all that init writes outside a repository", async () => {
  const repo = makeRepository(server);
  const cwd = join(repo.home, "plain");
  mkdirSync(cwd);
  expect((await repo.cli(["init", ...flags(), "--project", "acme/plain", ...EVERY_CLIENT], { cwd })).code).toBe(0);
  expect(shellTexts(repo).map(({ name }) => name)).toContain("plain/.claude/settings.local.json");
  expect(problemsIn(repo)).toEqual([]);
});

test("init and the hooks' own repair rewrite the relays of 4d8227d, which bash 3.2 cannot read", async () => {
  const repo = withHusky();
  const old = [join(releasedBuild("4d8227d"), "coord.js"), "init", ...flags(), "--git-guard"];
  expect((await run(USER_NODE, old, { cwd: repo.root, env: repo.env })).code).toBe(0);
  expect(problemsIn(repo)).toContainEqual(expect.stringContaining("git-hooks/pre-commit: `case` inside $( )"));
  const broken = repo.read(".git/coord/git-hooks/pre-commit");
  rmSync(join(repo.root, ".husky/_/reference-transaction"));
  await repo.init();
  expect(problemsIn(repo)).toEqual([]);

  repo.write(".git/coord/git-hooks/pre-commit", broken);
  await repo.hook("SessionStart");
  await expect.poll(() => oldBashProblems(repo.read(".git/coord/git-hooks/pre-commit"))).toEqual([]);
  repo.git("commit", "-qm", "empty", "--allow-empty");
  expect(readFileSync(join(repo.root, "ran"), "utf8")).toBe("pre-commit\n");
});

test("doctor runs the relays but not the repository's own hooks, and names one that cannot run", async () => {
  const repo = withHusky();
  await repo.init("--git-guard");
  expect(await repo.cli(["doctor"])).toMatchObject({ code: 0 });
  expect(existsSync(join(repo.root, "ran"))).toBe(false);

  chmodSync(join(repo.root, ".git/coord/git-hooks/pre-push"), 0o644);
  const { code, stdout } = await repo.cli(["doctor"]);
  expect(code).toBe(1);
  expect(stdout).toMatch(/FAIL {2}hooks +Git's pre-push hook cannot run.*Permission denied/);
});
