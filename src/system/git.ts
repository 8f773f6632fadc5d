// The one place that starts git. Every run has a time limit, can be aborted, and waits its turn among runs of its policy.
import { AsyncLocalStorage } from "node:async_hooks";
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { codeOf, Failure } from "./failure.ts";
import { tieToThisProcess } from "./processes.ts";
import { WorkQueue } from "./waiting.ts";

/** These would point git at the caller's own checkout, whichever folder it runs in. */
export const REPOSITORY_VARIABLES = /^GIT_(?:DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX)$/;

/** All of git's variables, but for those that only say where its settings and programs are. */
const ALL_BUT_SETTINGS = /^GIT_(?!CONFIG_(GLOBAL|SYSTEM|NOSYSTEM)$|EXEC_PATH$)/i;

/** No lock that the user's own git could trip over, and no way to fetch, even in a partial clone. */
const READ_ONLY = { GIT_OPTIONAL_LOCKS: "0", GIT_NO_LAZY_FETCH: "1", GIT_ALLOW_PROTOCOL: "", GIT_TERMINAL_PROMPT: "0" };
const UNATTENDED = { GIT_TERMINAL_PROMPT: "0", GH_PROMPT_DISABLED: "1", LC_ALL: "C" };

interface Policy {
  /** The variables that it does not inherit. */
  drops?: RegExp;
  env: Record<string, string>;
  options?: string[];
  timeoutMs: number;
  /** Each policy has its own, so that an agent never waits behind a scan or a slow remote. */
  queue: WorkQueue;
  /** It changes things, so once stopped it is given time to clear its locks. */
  writes?: true;
  /** It can hang on the network, so it is ended if this process is killed. A local command is left to finish. */
  hangs?: true;
}

const POLICIES = {
  /** Reading in the background. */
  read: {
    drops: ALL_BUT_SETTINGS,
    env: READ_ONLY,
    options: ["-c", "core.safecrlf=false", "-c", "core.fsmonitor="],
    timeoutMs: MINUTE,
    queue: new WorkQueue(4),
  },
  /** Reading while an agent waits for the answer. See `withGuardDeadline`. */
  guard: { drops: ALL_BUT_SETTINGS, env: READ_ONLY, timeoutMs: MINUTE, queue: new WorkQueue(8) },
  /** Reading from inside a git hook, whose variables name the index that is being committed. */
  gitHook: { env: {}, timeoutMs: MINUTE, queue: new WorkQueue(2) },
  /** Work on the user's behalf, with their settings and hooks. */
  user: { drops: REPOSITORY_VARIABLES, env: UNATTENDED, timeoutMs: 10 * MINUTE, queue: new WorkQueue(8), writes: true },
  /** The same with their credentials, against a remote. */
  remote: {
    drops: REPOSITORY_VARIABLES,
    env: UNATTENDED,
    timeoutMs: 10 * MINUTE,
    queue: new WorkQueue(4),
    writes: true,
    hangs: true,
  },
} satisfies Record<string, Policy>;

export interface GitOptions {
  /** By default, `read`. */
  policy?: keyof typeof POLICIES;
  input?: string | Buffer | undefined;
  env?: Record<string, string>;
  /** Exit codes besides 0 that are an answer. */
  allow?: number[];
  timeoutMs?: number;
  signal?: AbortSignal | undefined;
}

export interface Exit {
  code: number;
  stdout: Buffer;
  stderr: string;
}

/** `git_failed` is git's own refusal. With `git_stopped` it gave no answer: it was too slow, aborted, or never started. */
export class GitError extends Failure {
  /** For the log, without git's own words, which may quote a command line. */
  readonly summary: string;

  constructor(code: "git_failed" | "git_stopped", summary: string, said?: string) {
    super(said ? `${summary}: ${said}` : `${summary}.`, code);
    this.summary = summary;
  }
}

export const isGitRefusal = (error: unknown): boolean => codeOf(error) === "git_failed";

const nameOf = (program: string, args: string[]): string =>
  `${program} ${args.find((arg) => /^[a-z][a-z-]+$/.test(arg)) ?? ""}`.trim();

const environmentFor = ({ drops, env }: Policy, more = {}): NodeJS.ProcessEnv => ({
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !drops?.test(name))),
  ...env,
  ...more,
});

const guardDeadline = new AsyncLocalStorage<AbortSignal>();

/** Gives all the `guard` runs that `work` starts one deadline together, since an agent allows a hook only so long. */
export const withGuardDeadline = <Value>(ms: number, work: () => Value): Value =>
  guardDeadline.run(AbortSignal.timeout(ms), work);

const GRACE = 3 * SECOND;

/** Reaches git's own children too, such as a hook, a filter or ssh. */
function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (process.platform === "win32" || child.pid === undefined) child.kill(signal);
    else process.kill(-child.pid, signal);
  } catch {
    // It has ended already.
  }
}

function start(program: string, cwd: string, args: string[], policy: Policy, options: GitOptions): Promise<Exit> {
  const { input, env, signal, timeoutMs = policy.timeoutMs } = options;
  return new Promise((resolve, reject) => {
    // In a group of its own, Ctrl-C does not cut it off half way: whoever answers Ctrl-C decides that.
    const detached = process.platform !== "win32";
    const child = spawn(program, args, { cwd, env: environmentFor(policy, env), detached, windowsHide: true });
    if (policy.hangs) tieToThisProcess(child, true, "TERM");
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];
    let isStopped = false;
    const fail = (why: string): void => reject(new GitError("git_stopped", `${nameOf(program, args)} ${why}`));
    const stop = (): void => {
      isStopped = true;
      // SIGKILL at once would leave git's locks behind.
      signalGroup(child, "SIGTERM");
      const force = setTimeout(() => {
        signalGroup(child, "SIGKILL");
        for (const stream of [child.stdout, child.stderr]) stream.destroy();
      }, GRACE).unref();
      child.once("close", () => clearTimeout(force));
      if (!policy.writes) fail("did not answer in time");
    };
    const timer = setTimeout(stop, timeoutMs).unref();
    signal?.addEventListener("abort", stop, { once: true });
    child.on("error", (error) => fail(`could not be started (${codeOf(error)})`));
    child.on("close", (code) => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", stop);
      if (code === null || (isStopped && code !== 0)) return fail(isStopped ? "did not answer in time" : "was killed");
      // git repeats a remote's URL, which may hold a password.
      const said = Buffer.concat(stderr)
        .toString()
        .replace(/\/\/[^/@\s]+@/g, "//");
      resolve({ code, stdout: Buffer.concat(stdout), stderr: said.trim() });
    });
    // The streams are missing if this process has no file descriptors left.
    child.stdout?.on("data", (chunk: Buffer) => stdout.push(chunk));
    child.stderr?.on("data", (chunk: Buffer) => stderr.push(chunk));
    // Git may exit without reading its input. Its exit code then says what happened.
    child.stdin?.on("error", () => {}).end(input);
  });
}

/** Runs git, or gh, and gives how it exited. It rejects only with `git_stopped`. */
export async function runProgram(
  program: "git" | "gh",
  cwd: string,
  args: string[],
  options: GitOptions = {},
): Promise<Exit> {
  const policy: Policy = POLICIES[options.policy ?? "read"];
  const signal = options.signal ?? (options.policy === "guard" ? guardDeadline.getStore() : undefined);
  const run = (): Promise<Exit> => {
    signal?.throwIfAborted();
    return start(program, cwd, [...(policy.options ?? []), ...args], policy, { ...options, signal });
  };
  try {
    return await policy.queue.run(run, signal);
  } catch (error) {
    if (error instanceof GitError) throw error;
    const why = signal?.aborted ? "did not answer in time" : `could not be started (${codeOf(error)})`;
    throw new GitError("git_stopped", `${nameOf(program, args)} ${why}`);
  }
}

/** What git prints. It rejects with a `GitError`. */
export async function runGit(cwd: string, args: string[], options: GitOptions = {}): Promise<Buffer> {
  const { code, stdout, stderr } = await runProgram("git", cwd, args, options);
  if (code === 0 || options.allow?.includes(code)) return stdout;
  throw new GitError("git_failed", `${nameOf("git", args)} failed`, stderr || stdout.toString().trim());
}

/** What git prints, or undefined if it refuses, as it does when asked about a commit that is not there. */
export const askGit = (cwd: string, args: string[], options?: GitOptions): Promise<Buffer | undefined> =>
  runGit(cwd, args, options).catch((error: unknown) => (isGitRefusal(error) ? undefined : Promise.reject(error)));

/** The fields of output that was asked for with `-z`. */
export const fieldsOf = (output: Buffer | undefined): string[] => output?.toString().split("\0").slice(0, -1) ?? [];

/** Like `askGit`, for set-up, which plans its changes without waiting for anything else. It sees what the user's git sees. */
export function askGitSync(cwd: string, ...args: string[]): string | undefined {
  const options = { cwd, encoding: "utf8", maxBuffer: Infinity, timeout: MINUTE, windowsHide: true } as const;
  const { status, stdout, error } = spawnSync("git", args, options);
  if (codeOf(error) === "ETIMEDOUT") throw new GitError("git_stopped", `${nameOf("git", args)} did not answer in time`);
  return status === 0 ? stdout.replace(/\r?\n$/, "") : undefined;
}
