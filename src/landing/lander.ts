// What every step of a landing is given, and the ways in which a landing can end.
import { type Rules, readRules } from "../checkout/rules.ts";
import { codeOf, Failure } from "../system/failure.ts";
import { REPOSITORY_VARIABLES } from "../system/git.ts";
import type { Repository } from "./repository.ts";

/** The flags that `coord run` and `coord land` share. */
export interface LandingFlags {
  setup?: string | undefined;
  check?: string | undefined;
  /** False skips the repository's git hooks. */
  verify: boolean;
  idleMinutes: number;
  /** For one run of the set-up or the check. */
  maxMinutes: number;
}

export interface Lander {
  repository: Repository;
  flags: LandingFlags;
  /** For the set-up and the check. */
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
  /** Names what is being done now. */
  step(step: string): void;
  /** Tells the person. */
  say(line: string): void;
  /** Takes the output of commands. */
  log(text: string): void;
}

/** How the check went. A flake failed once, and then passed on the same commit. */
export interface CheckResult {
  seconds: number;
  flaky?: boolean;
}

/** The work is at fault. `reason` is for whoever has to mend it. */
export interface Fault {
  kind: "failed";
  cause: "check" | "setup" | "hook" | "message" | "rules";
  reason: string;
}

/** The ways in which work stops short of the base branch. Trouble with the machine or the network is thrown instead. */
export type Stop =
  | Fault
  /** With `branch`, the other side is what others pushed to that branch of a pull request. */
  | { kind: "conflict"; tip: string; paths: string[]; branch?: string }
  | { kind: "base_failing"; tip: string; reason: string }
  /** The base branch has all of it already. */
  | { kind: "empty"; tip: string };

/** `commit` passed the check, and its parent is `tip`. */
export interface Passed {
  kind: "passed";
  tip: string;
  commit: string;
  check: CheckResult | undefined;
}

export type Outcome =
  | Stop
  | { kind: "landed"; commit: string; check?: CheckResult | undefined }
  /** `head` was pushed to `branch`, and has the files of `commit`. They differ once a pull request has been added to. */
  | (Omit<Passed, "kind"> & { kind: "opened"; pr: string; branch: string; head: string })
  /** The work is sound, but the remote or the user's own checkout will not take it. */
  | { kind: "refused"; reason: string };

/** Something is wrong that would stop any work alike. The message says what to do. */
export const trouble = (message: string): Failure => new Failure(message, "trouble");

/** What holds for work that goes onto `tip`: its coord.toml, under a person's flags. */
export async function rulesFor(
  { repository, flags }: Pick<Lander, "repository" | "flags">,
  tip: string,
): Promise<Rules> {
  const file = await readRules(repository.checkout.root, tip).catch((error: unknown): Rules => {
    if (codeOf(error) !== "broken_rules") throw error;
    // A person's --check is how a repair of the file can land.
    if (flags.check === undefined)
      throw new Failure(
        `${(error as Error).message} To land a repair, give the check yourself with --check.`,
        "broken_rules",
      );
    return { review: "flagged", warnings: [] };
  });
  const rules = file ?? { review: "never", warnings: [] };
  return { ...rules, setup: flags.setup ?? rules.setup, check: flags.check ?? rules.check };
}

/** This process's environment without its tokens, for a program that runs other people's code. */
export function environmentFor({ checkout }: Repository): NodeJS.ProcessEnv {
  const isWithheld = (name: string): boolean =>
    /^COORD_(?:ADMIN_TOKEN|TOKEN|URL|PROJECT|TASK_ID)$/.test(name) || REPOSITORY_VARIABLES.test(name);
  const inherited = Object.entries(process.env).filter(([name]) => !isWithheld(name));
  return { ...Object.fromEntries(inherited), COORD_CHECKOUT: checkout.root };
}
