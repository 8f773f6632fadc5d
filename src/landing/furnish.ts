// Makes a fresh working tree fit to work in: its submodules, the user's ignored files that it needs, and the set-up.
import { createHash } from "node:crypto";
import { cpSync, existsSync } from "node:fs";
import { basename, join } from "node:path";
import { stampOf } from "../checkout/rescue/working-tree.ts";
import { MINUTE } from "../protocol/time.ts";
import { messageOf } from "../system/failure.ts";
import { statOf } from "../system/files.ts";
import { isGitRefusal } from "../system/git.ts";
import { runShell, type ShellResult, TAIL_CHARS } from "../system/supervise.ts";
import type { Lander } from "./lander.ts";
import { namesOf, type Repository } from "./repository.ts";

const INCLUDE_FILE = ".worktreeinclude";

/** The ignored files of the user's checkout that its `.worktreeinclude` lists. */
export async function includedFiles(repository: Repository): Promise<string[]> {
  if (!existsSync(join(repository.checkout.root, INCLUDE_FILE))) return [];
  const listed = await repository.git(["ls-files", "-z", "--others", "--ignored", `--exclude-from=${INCLUDE_FILE}`]);
  return listed ? namesOf(await repository.git(["check-ignore", "-z", "--stdin"], { input: listed, allow: [1] })) : [];
}

/** Gives the files that it copied. It leaves alone a file that the commit has too. */
export function copyIncluded({ checkout }: Repository, files: string[], folder: string): string[] {
  const missing = files.filter((name) => !statOf(join(folder, name)) && existsSync(join(checkout.root, name)));
  for (const file of missing)
    cpSync(join(checkout.root, file), join(folder, file), { recursive: true, dereference: true });
  return missing;
}

export interface TreeEntry {
  path: string;
  id: string;
  isSubmodule: boolean;
}

export async function entriesOf(repository: Repository, commit: string): Promise<TreeEntry[]> {
  return namesOf(await repository.git(["ls-tree", "-r", "-z", "--full-tree", commit])).map((entry) => {
    const tab = entry.indexOf("\t");
    const [, type, id = ""] = entry.slice(0, tab).split(" ");
    return { path: entry.slice(tab + 1), id, isSubmodule: type === "commit" };
  });
}

/** Files that say what an install installs. */
const MANIFEST =
  /(?:[.-]lock(?:b|file|\.\w+)?|\.csproj|\.gemspec|\.patch)$|^(?:package\.json|npm-shrinkwrap\.json|pnpm-workspace\.yaml|\.npmrc|\.yarnrc\.yml|\.nvmrc|\.tool-versions|go\.(?:mod|sum|work)|Cargo\.toml|pyproject\.toml|setup\.(?:py|cfg)|Pipfile|(?:requirements|constraints).*\.(?:txt|in)|Gemfile|composer\.json|pom\.xml|.*\.gradle(?:\.kts)?|mix\.exs|Package\.(?:swift|resolved)|Makefile|\.gitmodules)$/;

/** Changes whenever the set-up could give another result: with lock files, with the files that it names, and with itself. */
export function setupKey({ checkout }: Repository, entries: TreeEntry[], included: string[], setup = ""): string {
  const named = new Set(setup.split(/[\s;&|<>()'"=]+/).map((word) => word.replace(/^\.\//, "")));
  const inputs = entries.filter(
    ({ path, isSubmodule }) => isSubmodule || named.has(path) || MANIFEST.test(basename(path)),
  );
  const copies = included.map((file) => [file, stampOf(join(checkout.root, file))]);
  return createHash("sha256")
    .update(JSON.stringify([setup, inputs, copies]))
    .digest("hex");
}

/** Checks out each submodule from its own URL. Gives what git said of each that could not be. */
export async function fetchSubmodules(
  { repository, signal }: Pick<Lander, "repository" | "signal">,
  cwd: string,
  entries: TreeEntry[],
): Promise<Map<string, string>> {
  const missing = new Map<string, string>();
  for (const { path } of entries.filter(({ isSubmodule }) => isSubmodule)) {
    const submodule = (...args: string[]): Promise<string> =>
      repository.git(["--literal-pathspecs", "submodule", "--quiet", ...args, "--", path], {
        cwd,
        signal,
        policy: "remote",
      });
    try {
      await repository.exclusively(() => submodule("init"), signal);
      await submodule("update", "--init", "--recursive", "--checkout", "--force");
    } catch (error) {
      if (!isGitRefusal(error)) throw error;
      missing.set(path, messageOf(error));
    }
  }
  return missing;
}

/** Runs the set-up or the check, within the time limits. It rejects only if the lander's signal aborts. */
export async function runCommand(lander: Lander, command: string, cwd: string, port: number): Promise<ShellResult> {
  const { flags, log } = lander;
  log(`\n## ${command}\n`);
  const env = { ...lander.env, COORD_PORT: String(port) };
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), flags.maxMinutes * MINUTE);
  const signal = AbortSignal.any([lander.signal, late.signal]);
  const result = await runShell(command, { cwd, env, log, signal, idleMs: flags.idleMinutes * MINUTE });
  clearTimeout(timer);
  lander.signal.throwIfAborted();
  const how = late.signal.aborted ? `ran past --max-minutes ${flags.maxMinutes}` : result.how;
  // What is kept of a long output starts in the middle of a line.
  const tail = result.tail.length < TAIL_CHARS ? result.tail : result.tail.replace(/^.{0,500}\n/, "");
  return { ...result, how, tail };
}
