// Builds an earlier commit from git history, for the tests and benchmarks that need the old server or hook.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const REPO = fileURLToPath(new URL("../..", import.meta.url));
const CACHE = join(REPO, "node_modules/.cache/released-builds");

const git = (...args: string[]): string => execFileSync("git", args, { cwd: REPO, encoding: "utf8", stdio: "pipe" });

function commitOf(ref: string): string {
  try {
    return git("rev-parse", "--verify", "--end-of-options", `${ref}^{commit}`).trim();
  } catch {
    throw new Error(`${ref} is not in this checkout's history. In a shallow clone, run: git fetch --unshallow`);
  }
}

/**
 * A runnable dist folder (coord.js, worker.js, hook.cjs) of a commit, built once with the installed node_modules.
 * To serve it: `startServer({ command: [USER_NODE, join(releasedBuild(), "coord.js")] })`.
 */
export function releasedBuild(ref = "6deff18"): string {
  const commit = commitOf(ref);
  const dist = join(CACHE, commit);
  if (existsSync(dist)) return dist;

  mkdirSync(CACHE, { recursive: true });
  // The source is built outside the cache, because esbuild ignores a tsconfig.json under node_modules.
  const source = mkdtempSync(join(tmpdir(), "coord-release-"));
  const staged = mkdtempSync(`${dist}-`);
  try {
    git("archive", "--output", join(source, "source.tar"), commit);
    execFileSync("tar", ["-xf", "source.tar"], { cwd: source });
    symlinkSync(join(REPO, "node_modules"), join(source, "node_modules"), "junction");
    execFileSync(process.execPath, ["scripts/build.mjs"], { cwd: source, stdio: "pipe" });
    cpSync(join(source, "dist"), staged, { recursive: true });
    writeFileSync(join(staged, "package.json"), '{ "type": "module" }\n');
    renameSync(staged, dist);
  } catch (error) {
    // Another test file may have finished the same build first.
    if (!existsSync(dist)) throw error;
  } finally {
    for (const folder of [source, staged]) rmSync(folder, { recursive: true, force: true });
  }
  return dist;
}
