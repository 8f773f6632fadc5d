import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { MINUTE } from "../protocol/time.ts";
import { Failure } from "../system/failure.ts";
import { tieToThisProcess } from "../system/processes.ts";

export interface Ran {
  ok: boolean;
  output: string;
  errors: string;
}

/** These would point git at the user's own checkout, whichever folder it runs in. */
export const REPOSITORY_VARIABLES = /^GIT_(?:DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX)$/;

/**
 * Runs git or gh with the user's settings and credentials. It has its own process group, so that Ctrl-C, which the runner
 * answers by saving the work, does not cut it off half way.
 */
export async function runTool(program: string, cwd: string, args: string[], input = ""): Promise<Ran> {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !REPOSITORY_VARIABLES.test(name)));
  const child = spawn(program, args, {
    cwd,
    env: { ...env, GIT_TERMINAL_PROMPT: "0", GH_PROMPT_DISABLED: "1", LC_ALL: "C" },
    detached: process.platform !== "win32",
    windowsHide: true,
  });
  // Only these can hang, so a local command is left to finish. SIGKILL would leave git's locks behind.
  if (program === "gh" || args.includes("push") || args.includes("fetch")) tieToThisProcess(child, true, "TERM");
  const timer = setTimeout(() => child.kill(), 10 * MINUTE).unref();
  child.stdin.on("error", () => {}).end(input);
  try {
    const [output, errors, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    // git repeats a remote's URL, which may hold a password.
    return { ok: code === 0, output: output.replace(/\n$/, ""), errors: errors.replace(/\/\/[^/@\s]+@/g, "//").trim() };
  } catch (error) {
    return { ok: false, output: "", errors: String(error) };
  } finally {
    clearTimeout(timer);
  }
}

export const tryGit = (cwd: string, args: string[], input?: string): Promise<Ran> => runTool("git", cwd, args, input);

export async function mustGit(cwd: string, args: string[], input?: string): Promise<string> {
  const { ok, output, errors } = await tryGit(cwd, args, input);
  if (ok) return output;
  throw new Failure(`git ${args.find((arg) => /^[a-z][a-z-]+$/.test(arg))} failed: ${errors || output}`);
}

export const splitNames = (output: string): string[] => output.split("\0").filter(Boolean);

export const isCommitId = (value: unknown): value is string =>
  typeof value === "string" && /^[0-9a-f]{40,64}$/.test(value);
