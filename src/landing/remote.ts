// Reading the base branch where it lives, and moving it: at the remote or, with none, in this clone.
import { existsSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { isLocalRemote } from "../checkout/remote-names.ts";
import { number, record, text } from "../checkout/state/shapes.ts";
import { family } from "../checkout/state/store.ts";
import { backOff, pause } from "../client/retry.ts";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { codeOf, Failure, messageOf } from "../system/failure.ts";
import { isGitRefusal, runProgram } from "../system/git.ts";
import { inCleanCheckout } from "./checkouts.ts";
import { hookTrouble, MISSES_TOOL, mayHaveHooks, runWithHooks } from "./git-hooks.ts";
import { type Fault, type Lander, trouble } from "./lander.ts";
import type { Repository } from "./repository.ts";

/** How long an outage is waited out before it is reported as trouble. */
const PATIENCE = 2 * MINUTE;

/** By the base branch's name: its last fetch, so that landers who ask at the same moment share one. */
const FETCHED = family("fetched-", record<{ startedAt: number; tip: string }>({ startedAt: number, tip: text }), {
  until: "done",
});

async function fetchOnce(repository: Repository, remote: string, signal: AbortSignal): Promise<string> {
  const { base, baseRef, mainRoot } = repository;
  const options = { policy: "remote", cwd: mainRoot, signal } as const;
  const fetch = [
    "-c",
    "core.logAllRefUpdates=true",
    "fetch",
    "-q",
    "--no-tags",
    "--no-write-fetch-head",
    "--no-recurse-submodules",
  ];
  try {
    await repository.git([...fetch, remote, `+refs/heads/${base}:${baseRef}`], options);
    return await repository.git(["rev-parse", "--verify", baseRef]);
  } catch (error) {
    if (!isGitRefusal(error)) throw error;
    // A killed git may have left a lock on the ref. That is not ours to remove, and the commits can be had without it.
    const [tip] = (await repository.git(["ls-remote", remote, `refs/heads/${base}`], options)).split("\t");
    if (!tip) throw trouble(`${remote} has no branch ${base}. Push it, or name another: coord init --base <branch>`);
    await repository.git([...fetch, "--refmap=", remote, `refs/heads/${base}`], options);
    return repository.git(["rev-parse", "--verify", `${tip}^{commit}`]);
  }
}

/** The base branch's newest commit. It waits out an outage for `patienceMs`. */
export async function fetchTip(
  { repository, signal, say }: Pick<Lander, "repository" | "signal" | "say">,
  patienceMs = PATIENCE,
): Promise<string> {
  const { remote, store, baseRef, baseName } = repository;
  if (!remote) return repository.git(["rev-parse", "--verify", baseRef]);
  const askedAt = Date.now();
  const fetch = async (): Promise<string> => {
    const last = store.get(FETCHED.of(baseName));
    const startedAt = Date.now();
    if (last && last.startedAt > askedAt && last.startedAt <= startedAt) return last.tip;
    const tip = await fetchOnce(repository, remote, signal);
    store.set(FETCHED.of(baseName), { startedAt, tip });
    return tip;
  };
  for (let failures = 0; ; failures++) {
    try {
      return await store.withLock("fetch.lock", fetch, signal);
    } catch (error) {
      signal.throwIfAborted();
      if (codeOf(error) === "trouble") throw error;
      const cause = `Cannot fetch ${repository.base} from ${remote}: ${messageOf(error)}`;
      if (Date.now() - askedAt >= patienceMs) throw new Failure(cause, "fetch_failed");
      if (failures === 4) say(`${cause}\nTrying again.`);
      await pause(Math.min(backOff(failures), 2 * SECOND), signal);
    }
  }
}

export type Push =
  | { kind: "pushed" }
  /** The branch is not where it was expected to be. */
  | { kind: "moved" }
  | { kind: "refused"; reason: string }
  /** There was no answer, so the push may or may not have arrived. */
  | { kind: "unknown"; reason: string }
  | Fault;

/** A remote that is a relative path has to be found from another folder too. */
async function remoteOptions(repository: Repository): Promise<string[]> {
  const { mainRoot, remote } = repository;
  const url = await repository.ask(["remote", "get-url", "--push", remote ?? ""]);
  if (!url || !isLocalRemote(url) || isAbsolute(url) || /^(?:file:|~)/.test(url)) return [];
  return ["-c", `url.${resolve(mainRoot, url)}.insteadOf=${url}`];
}

/** Git LFS uploads from its pre-push hook. Without that, nobody could check out what is pushed. Undefined if all is there. */
async function uploadLargeFiles({ repository, signal }: Lander, commit: string): Promise<Push | undefined> {
  const { checkout, mainRoot, remote = "" } = repository;
  if (!existsSync(join(dirname(checkout.stateDir), "lfs", "objects"))) return undefined;
  if (!(await repository.ask(["grep", "-l", "-F", "filter=lfs", commit, "--", ":(top,glob)**/.gitattributes"])))
    return undefined;
  const { code, stderr } = await runProgram("git", mainRoot, ["lfs", "push", remote, commit], {
    policy: "remote",
    signal,
  });
  return code === 0 ? undefined : { kind: "unknown", reason: `git lfs push failed: ${stderr}` };
}

/** Throws trouble if the pre-push hook misses something also when there is nothing to push. */
async function unlessToolIsMissing(lander: Lander, refusal: Fault): Promise<Fault> {
  const { repository } = lander;
  const tip = await repository.knownTip();
  if (!tip || !MISSES_TOOL.test(refusal.reason)) return refusal;
  const { remote = "", base } = repository;
  const push = ["-c", `remote.${remote}.mirror=false`, "push", "--dry-run", remote, `${tip}:refs/heads/${base}`];
  const args = [...(await remoteOptions(repository)), ...push];
  const alone = await inCleanCheckout(lander, tip, { onto: tip }, ({ path }) =>
    runWithHooks(lander, path, args, { policy: "remote" }),
  );
  const said = "kind" in alone ? undefined : alone.refusal?.reason;
  if (said && MISSES_TOOL.test(said)) throw hookTrouble(said, "pre-push");
  return refusal;
}

/**
 * Moves a branch at the remote from `expected`, or from nothing, to `commit`, which descends from it. The lease forces
 * nothing here. It is stricter than a plain push, which would put back commits that had just been force-pushed away.
 */
export async function pushCommit(
  lander: Lander,
  commit: string,
  branch: string,
  expected: string | undefined,
): Promise<Push> {
  const { repository, signal } = lander;
  const { remote = "" } = repository;
  const ref = `refs/heads/${branch}`;
  if (expected && !(await repository.isAncestor(expected, commit))) throw new Error("That push would lose commits.");
  const flags = [
    "--porcelain",
    "--no-follow-tags",
    "--recurse-submodules=no",
    `--force-with-lease=${ref}:${expected ?? ""}`,
  ];
  const push = ["-c", `remote.${remote}.mirror=false`, "push", ...flags, remote, `${commit}:${ref}`];
  const withHook = async (cwd: string): ReturnType<typeof runWithHooks> =>
    runWithHooks(lander, cwd, [...(await remoteOptions(repository)), ...push], { policy: "remote" });
  try {
    const hasHook = await mayHaveHooks(lander, ["pre-push"]);
    const unsent = hasHook ? undefined : await uploadLargeFiles(lander, commit);
    if (unsent) return unsent;
    // The hook looks at the files around it, which have to be the ones that are being pushed.
    const exit = hasHook
      ? await inCleanCheckout(lander, commit, {}, ({ path }) => withHook(path))
      : await runProgram("git", repository.mainRoot, [...push, "--no-verify"], { policy: "remote", signal });
    if ("kind" in exit) throw trouble(exit.reason);
    if (exit.code === 0) return { kind: "pushed" };
    const status = /^!\t.*\t(.*)$/m.exec(exit.stdout.toString())?.[1];
    if (status?.startsWith("[rejected]")) return { kind: "moved" };
    if ("refusal" in exit) return await unlessToolIsMissing(lander, exit.refusal as Fault);
    const reason = [exit.stderr, status].filter(Boolean).join("\n");
    const isFinal = status?.startsWith("[remote rejected]") || /\b40[13]\b|denied|not granted/i.test(exit.stderr);
    return { kind: isFinal ? "refused" : "unknown", reason };
  } catch (error) {
    signal.throwIfAborted();
    if (codeOf(error) !== "git_stopped") throw error;
    return { kind: "unknown", reason: messageOf(error) };
  }
}

/** With no remote. Where the base branch is checked out, its files move with it, unless that would disturb uncommitted work. */
async function fastForward({ repository, signal }: Lander, commit: string, parent: string): Promise<Push> {
  const { base, baseRef } = repository;
  const move = async (): Promise<Push> => {
    if ((await repository.knownTip()) !== parent) return { kind: "moved" };
    const cwd = await repository.treeOn(base);
    const merge = [
      "merge",
      "-q",
      "--ff-only",
      "--no-autostash",
      "--no-overwrite-ignore",
      "--no-verify-signatures",
      commit,
    ];
    try {
      // A fetch also refuses a branch that is being rebased.
      await (cwd
        ? repository.git(merge, { cwd })
        : repository.git(["fetch", "-q", "--no-write-fetch-head", ".", `${commit}:${baseRef}`]));
      return { kind: "pushed" };
    } catch (error) {
      if (!isGitRefusal(error)) throw error;
      const advice = `Moving ${base} would disturb work in progress${cwd ? ` in ${cwd}` : ""}. Commit or stash that, and land again.`;
      return { kind: "refused", reason: `${advice}\n${messageOf(error)}` };
    }
  };
  return repository.exclusively(move, signal);
}

/** A remote also rejects a push that met another on its way in, so a refusal counts only when it is repeated. */
const REFUSALS = 3;

/** Puts `commit`, whose parent is `parent`, on the base branch. */
export async function advanceBase(
  lander: Lander,
  commit: string,
  parent: string,
): Promise<Exclude<Push, { kind: "unknown" }>> {
  const { repository, signal } = lander;
  const { remote, base, baseRef } = repository;
  const startedAt = Date.now();
  for (let tries = 1; ; tries++) {
    const push = await (remote ? pushCommit(lander, commit, base, parent) : fastForward(lander, commit, parent));
    // Git does this by itself only where the remote's settings name the branch.
    if (push.kind === "pushed" && remote)
      await repository.ask(["update-ref", "--create-reflog", baseRef, commit, parent]);
    if (push.kind === "pushed" || push.kind === "failed" || (push.kind === "refused" && !remote)) return push;
    const tip = await fetchTip(lander);
    if (await repository.isAncestor(commit, tip)) return { kind: "pushed" };
    if (tip !== parent || push.kind === "moved") return { kind: "moved" };
    if (push.kind === "refused" && tries >= REFUSALS) {
      const advice = `If ${base} is protected, use --land pr.`;
      return { kind: "refused", reason: `The work passed, but ${remote} rejected the push. ${advice}\n${push.reason}` };
    }
    if (Date.now() - startedAt > PATIENCE) throw trouble(`Cannot push to ${remote}: ${push.reason}`);
    await pause(backOff(tries), signal);
  }
}
