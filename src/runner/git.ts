import { Failure, messageOf } from "../system/failure.ts";
import { runProgram } from "../system/git.ts";

export interface Ran {
  ok: boolean;
  output: string;
  errors: string;
}

/** Runs git or gh with the user's settings and credentials. */
export async function runTool(program: "git" | "gh", cwd: string, args: string[], input = ""): Promise<Ran> {
  const policy = program === "gh" || args.includes("push") || args.includes("fetch") ? "remote" : "user";
  try {
    const { code, stdout, stderr } = await runProgram(program, cwd, args, { policy, input });
    return { ok: code === 0, output: stdout.toString().replace(/\n$/, ""), errors: stderr };
  } catch (error) {
    return { ok: false, output: "", errors: messageOf(error) };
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
