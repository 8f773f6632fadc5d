// The hooks' side of repair: a few stats, and only if those differ a process that does the work.
import { spawn } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { readText, writeAtomically } from "../../system/files.ts";

/** The part of `coord init` that needs no server, for a new worktree or a repair. */
export const setupFile = (home: string): string => join(home, "hook-setup.cjs");

const watchedFile = (home: string): string => join(home, "watched.json");

/** A slower repair finishes in the background. */
const WAIT_MS = 2000;

const stateOf = (home: string, paths: string[]): string =>
  JSON.stringify({ home, paths, times: paths.map((path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs) });

export const noteWatched = (home: string, paths: string[]): void =>
  writeAtomically(watchedFile(home), stateOf(home, paths));

/** Puts back what has been undone since the last look, as by a manager of git hooks. Gives what it could not. */
export async function repairSetUp(home: string, cwd: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const noted = readText(watchedFile(home));
  if (!noted || noted === stateOf(home, (JSON.parse(noted) as { paths: string[] }).paths)) return undefined;
  const child = spawn(process.execPath, [setupFile(home)], {
    cwd,
    env,
    stdio: ["ignore", "ignore", "pipe"],
    windowsHide: true,
  });
  let trouble = "";
  child.stderr.setEncoding("utf8").on("data", (chunk) => {
    trouble += chunk;
  });
  await new Promise((resolve) => {
    child.on("error", resolve).on("close", resolve);
    setTimeout(resolve, WAIT_MS, undefined).unref();
  });
  return trouble.trim() || undefined;
}
