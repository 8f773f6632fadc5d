import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { landingScene } from "../support/landing.ts";
import { scriptedTask } from "../support/runner.ts";
import { startCoord } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { openTerminal } from "../support/terminal.ts";

const server = sharedServer();
const SLOWLY = { timeout: 60_000 };

async function scene() {
  const made = await landingScene(server);
  async function diff(args, cwd = made.repo.root) {
    const { exited, output } = startCoord(["diff", ...args], { cwd, env: made.repo.env });
    return { code: await exited, ...output };
  }
  return { ...made, diff };
}

const filesIn = ({ stdout }) => Array.from(stdout.matchAll(/^diff --git .* b\/(.*)$/gm), ([, name]) => name);

test("a branch in another worktree is shown with what is uncommitted, and nothing there changes", async () => {
  const { repo, sh, mate, diff } = await scene();
  const other = join(repo.home, "other");
  sh(`git worktree add -qb topic "$HOME/other"; cd "$HOME/other"; echo 1 > committed; git add committed; git commit -qm One
    echo 2 >> shared.txt; printf 'a\\r\\n' > 'src/new*'; echo secret > .env; echo .env >> "$(git rev-parse --git-path info/exclude)"
    git init -q nested`);
  mate("touch theirs");
  sh("git fetch -q");
  const index = () => readFileSync(join(repo.root, ".git/worktrees/other/index"));
  const before = index();
  const whole = await diff(["topic"]);
  expect([whole.code, filesIn(whole), index()]).toEqual([0, ["committed", "shared.txt", "src/new*"], before]);
  writeFileSync(join(repo.home, "patch"), whole.stdout);
  sh('git apply "$HOME/patch"');
  expect(repo.read("src/new*")).toBe(readFileSync(join(other, "src/new*"), "utf8"));
  expect(filesIn(await diff(["topic", "--", "."], join(repo.root, "src")))).toEqual(["src/new*"]);
  expect((await diff(["topic", "--stat"])).stdout).toContain("3 files changed");
});

test("a task is shown while its agent works, in review, and no longer once it has landed", async () => {
  const { repo, add, branch, land, task, diff, linesIn } = await scene();
  branch("t", "touch of-the-branch");
  await add(scriptedTask("t", 'echo 1 > made; echo on > "$HOME/began"; until test -e "$HOME/go"; do sleep 0.1; done'));
  const running = repo.run("--until-empty", "--setup", "touch installed");
  await expect.poll(() => linesIn("began"), SLOWLY).toHaveLength(1);
  const meanwhile = [await diff(["t"]), await diff([(await task("t")).holder])];
  writeFileSync(join(repo.home, "go"), "");
  await running;
  expect([...meanwhile, await diff(["t"])].map(filesIn)).toEqual([["made"], ["made"], ["made"]]);
  await land(["t"]);
  expect(await diff(["t"])).toMatchObject({ code: 0, stdout: "", stderr: expect.stringContaining("has landed") });
});

test("a session's work is that of its working tree", async () => {
  const { repo, diff } = await scene();
  const agent = openTerminal(repo);
  await agent.hook("SessionStart");
  onTestFinished(() => agent.hook("SessionEnd"));
  repo.write("draft", "1\n");
  expect(filesIn(await diff(["claude_1"]))).toContain("draft");
});

test("work that is elsewhere exits 1 and says who has it, and so does a name that is nothing", async () => {
  const { repo, add, diff } = await scene();
  await add(scriptedTask("t", "true"));
  const far = await server.project(repo.project).signOn("ann", { machine: "laptop" });
  await far.call("claim_task", { id: "t" });
  for (const name of ["t", "ann"])
    expect(await diff([name])).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(/with ann, on laptop/),
    });
  for (const name of ["nothing", "a b", "x".repeat(300)])
    expect(await diff([name])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no task, branch or session"),
    });
});
