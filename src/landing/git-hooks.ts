// Runs the repository's own git hooks on a landing's commit and push, as they would run on a person's.
import { cpSync, existsSync, readFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { inScratch } from "../checkout/unmerged/git.ts";
import { parseJson } from "../client/failures.ts";
import { isRecord } from "../protocol/text.ts";
import { type Exit, type GitOptions, runProgram } from "../system/git.ts";
import type { Work } from "./change.ts";
import { type Fault, type Lander, trouble } from "./lander.ts";
import { authorEnv, linesOf, type Repository } from "./repository.ts";

export const COMMIT_HOOKS = ["pre-commit", "prepare-commit-msg", "commit-msg"];

/** Not through `repository.git`, which sets core.hooksPath itself to turn hooks off. */
async function hooksPaths({ checkout }: Repository): Promise<string[]> {
  const { stdout } = await runProgram("git", checkout.root, ["config", "--path", "--get-all", "core.hooksPath"], {
    policy: "user",
  });
  return linesOf(stdout.toString());
}

/** Whether one of these hooks may exist. With core.hooksPath, that depends on the commit and on its set-up. */
export async function mayHaveHooks({ repository, flags }: Lander, names: string[]): Promise<boolean> {
  if (!flags.verify) return false;
  const folder = join(dirname(repository.checkout.stateDir), "hooks");
  return names.some((name) => existsSync(join(folder, name))) || (await hooksPaths(repository)).length > 0;
}

/** Git passes over a hooks folder that is missing, and husky's is one that only an install makes. */
async function hookOptions({ repository }: Lander, cwd: string): Promise<string[]> {
  const paths = await hooksPaths(repository);
  for (const path of paths.filter((folder) => !isAbsolute(folder) && !existsSync(join(cwd, folder)))) {
    const users = [repository.checkout.root, repository.mainRoot].map((root) => join(root, path)).find(existsSync);
    if (users && !path.startsWith("..")) cpSync(users, join(cwd, path), { recursive: true });
  }
  return paths.slice(-1).flatMap((path) => ["-c", `core.hooksPath=${path}`]);
}

/** The hook that stopped a command. Git exits with 1 whatever a hook did, but its trace says. */
function failedHookIn(trace: string): { name: string; code: number } | undefined {
  // The git commands that a hook runs write here too, with longer ids.
  const events = linesOf(trace)
    .map(parseJson)
    .filter((event) => isRecord(event) && !String(event.sid).includes("/")) as Record<string, unknown>[];
  for (const { event, hook_name, child_id } of events) {
    const exit = events.find((other) => other.event === "child_exit" && other.child_id === child_id);
    if (event === "child_start" && hook_name && exit && exit.code !== 0)
      return { name: String(hook_name), code: Number(exit.code) };
  }
  return undefined;
}

/** A module with a relative path, or one that a compiler misses, is the work's own. */
const CANNOT_RUN = /command not found|: not found$|Error: Cannot find module '[^.]|bad interpreter/m;

/** A landing's commit is made on no branch, and with no terminal. */
const NEEDS_PERSON = /ref HEAD is not a symbolic ref|\/dev\/tty: (?:No such device|Device not configured)/;

/** Tests and linters say such things too, so it counts only from a hook that also refuses the base branch by itself. */
export const MISSES_TOOL = /not found|not installed|can't find|cannot find|no module named/i;

export const hookTrouble = (said: string, name: string): Error =>
  trouble(
    `The repository's ${name} hook cannot run. Install what it needs with --setup, or skip the hooks with --no-verify.\n${said}`,
  );

/** Runs git with the hooks on. `refusal` is a hook's verdict on the work, and a hook that cannot run at all is trouble. */
export function runWithHooks(
  lander: Lander,
  cwd: string,
  args: string[],
  options: GitOptions,
): Promise<Exit & { refusal?: Fault }> {
  return inScratch(async (folder) => {
    const trace = join(folder, "trace");
    // Our own commit guard stands back: claims bind a working tree, and this commit is made in nobody's.
    const env = { ...options.env, GIT_TRACE2_EVENT: trace, GIT_TRACE2_PARENT_SID: "", COORD_LANDING: "1" };
    const all = [...(await hookOptions(lander, cwd)), ...lander.repository.identity, "-c", "gc.auto=0", ...args];
    const exit = await runProgram("git", cwd, all, { signal: lander.signal, ...options, env });
    const hook = exit.code !== 0 && existsSync(trace) ? failedHookIn(readFileSync(trace, "utf8")) : undefined;
    if (!hook) return exit;
    const said = `${exit.stdout}${exit.stderr}`.trim().slice(-4000);
    lander.log(`\n## ${hook.name}\n${said}\n`);
    if ([-1, 126, 127].includes(hook.code) || (CANNOT_RUN.test(said) && hook.name !== "pre-push"))
      throw hookTrouble(said, hook.name);
    if (NEEDS_PERSON.test(said)) {
      throw trouble(
        `The repository's ${hook.name} hook cannot run without a branch or a terminal, and a landing has neither. Change it, or skip the hooks with --no-verify.\n${said}`,
      );
    }
    const isAboutMessage = hook.name.endsWith("commit-msg");
    const reason = `The repository's ${hook.name} hook refused ${isAboutMessage ? "the commit's message" : "the work"}:\n\n${said}`;
    return { ...exit, refusal: { kind: "failed", cause: isAboutMessage ? "message" : "hook", reason } };
  });
}

/** Commits the work in `cwd`, a clean checkout of its head. Gives the files and the message as the hooks left them. */
export async function commitWithHooks(
  lander: Lander,
  cwd: string,
  { base, message, author }: Work,
): Promise<{ tree: string; message: string } | Fault> {
  const { repository } = lander;
  await repository.git(["reset", "-q", "--soft", base], { cwd });
  const args = ["commit", "-q", "--allow-empty", "--no-gpg-sign", "--cleanup=whitespace", "-F", "-"];
  const exit = await runWithHooks(lander, cwd, args, { policy: "user", input: message, env: authorEnv(author) });
  if (exit.refusal) return exit.refusal;
  if (exit.code !== 0) throw trouble(`git commit failed: ${exit.stderr}`);
  const format = ["log", "-1", "--no-show-signature", "--encoding=UTF-8", "--format=%T%n%B"];
  const [tree = "", ...lines] = (await repository.git(format, { cwd })).split("\n");
  return { tree, message: lines.join("\n") };
}
