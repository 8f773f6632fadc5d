import { spawn } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MINUTE } from "../../protocol/time.ts";
import { codeOf, Failure } from "../../system/failure.ts";

interface GitOptions {
  input?: string | Buffer;
  env?: Record<string, string>;
  /** Exit codes besides 0 that are an answer. */
  allow?: number[];
}

/** A git hook's variables would point git at another index or repository. These only say where settings are. */
const isInherited = (name: string): boolean => !/^GIT_(?!CONFIG_(GLOBAL|SYSTEM|NOSYSTEM)$|EXEC_PATH$)/i.test(name);

/** Runs git in the background, with no optional locks and no way to fetch, even in a partial clone. */
export function runGit(cwd: string, args: string[], { input, env, allow = [] }: GitOptions = {}): Promise<Buffer> {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => isInherited(name)));
  const quiet = { GIT_OPTIONAL_LOCKS: "0", GIT_NO_LAZY_FETCH: "1", GIT_ALLOW_PROTOCOL: "", GIT_TERMINAL_PROMPT: "0" };
  return new Promise((resolve, reject) => {
    const child = spawn("git", ["-c", "core.safecrlf=false", "-c", "core.fsmonitor=", ...args], {
      cwd,
      env: { ...inherited, ...quiet, ...env },
      windowsHide: true,
    });
    const timer = setTimeout(() => child.kill(), MINUTE).unref();
    const output: Buffer[] = [];
    const errors: Buffer[] = [];
    child.stdout.on("data", (chunk: Buffer) => output.push(chunk));
    child.stderr.on("data", (chunk: Buffer) => errors.push(chunk));
    // Git may exit without reading its input. Its exit code then says what happened.
    child.stdin.on("error", () => {}).end(input);
    child.on("error", reject).on("close", (code) => {
      clearTimeout(timer);
      if (code === 0 || (code !== null && allow.includes(code))) return resolve(Buffer.concat(output));
      const cause = code === null ? "it was stopped" : Buffer.concat(errors).toString().trim();
      reject(new Failure(`git ${args.find((arg) => /^[a-z][a-z-]+$/.test(arg))} failed: ${cause}`, "git_failed"));
    });
  });
}

/** The lines that git prints, or none if it answers with an error. */
export async function gitLines(cwd: string, ...args: string[]): Promise<string[]> {
  try {
    return (await runGit(cwd, args)).toString().split("\n").filter(Boolean);
  } catch (error) {
    if (codeOf(error) === "git_failed") return [];
    throw error;
  }
}

/** The fields of output asked for with `-z`. */
export const fieldsOf = (output: Buffer): string[] => output.toString().split("\0").slice(0, -1);

/** Reading the index costs time in proportion to the tree, so commands that do not need it get an absent one. */
export const withoutIndex = (root: string): Record<string, string> => ({
  GIT_INDEX_FILE: join(root, ".git-absent", "index"),
});

/** Gives `use` a private folder, and removes it afterwards. */
export async function inScratch<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "coord-diff-"));
  try {
    return await use(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
