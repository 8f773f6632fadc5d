// Offers checked work as a pull request, and adds later work to the same one.
import { listOf, optional, record, text } from "../checkout/state/shapes.ts";
import { family } from "../checkout/state/store.ts";
import { backOff, pause } from "../client/retry.ts";
import { messageOf } from "../system/failure.ts";
import { logFailure } from "../system/log.ts";
import { notePush } from "./branch-work.ts";
import { applyChange, type Work } from "./change.ts";
import type { Task } from "./evidence.ts";
import { Gh, isRefusal } from "./github/gh.ts";
import { numberOf, openPull, type Pull, readPull } from "./github/pulls.ts";
import { checkWork } from "./land.ts";
import { type Lander, type Outcome, type Passed, trouble } from "./lander.ts";
import { branchFor, safeName } from "./names.ts";
import {
  commitOnBranch,
  fetchBranch,
  freeBranch,
  knownPart,
  type Offer,
  withAdditions,
  withMark,
  withoutRepeats,
} from "./pull-branch.ts";
import { pushCommit } from "./remote.ts";
import type { Repository } from "./repository.ts";
import { keepWork, keptWork } from "./task-work.ts";

/** With their pauses, these outlast a short outage. */
const TRIES = 6;

const logins = new WeakMap<Repository, Gh>();

/** Refuses unless gh is logged in to the remote's host. That is asked once. */
export async function requireGh(repository: Repository, signal?: AbortSignal): Promise<Gh> {
  if (!repository.remote) throw trouble("--land pr needs a remote. Add one, or use --land push.");
  const gh = logins.get(repository) ?? (await Gh.loggedIn(repository.checkout.root, repository.remote, signal));
  logins.set(repository, gh);
  return gh.stoppedBy(signal);
}

/** The offer's pull request as it is now, if it has one. */
export async function pullOf(
  { repository, signal }: Pick<Lander, "repository" | "signal">,
  offer: Offer | undefined,
): Promise<Pull | undefined> {
  const number = numberOf(offer?.pr);
  const pull = number ? await readPull(await requireGh(repository, signal), number) : undefined;
  return pull?.branch === offer?.branch ? pull : undefined;
}

/** Where an offer is kept between landings. */
interface OfferRecord {
  get(): Offer | undefined;
  set(offer: Offer): void;
}

export interface PullRequest {
  /** The name for a new branch at the remote. */
  branch: string;
  /** By default, the commit's subject and the rest of its message. */
  words?: { title: string; body: string } | undefined;
  record: OfferRecord;
}

/** The offer to add to, with its branch's newest commit. One that was merged or closed is over. */
async function standingOffer(
  lander: Lander,
  offer: Offer | undefined,
): Promise<(Offer & { head: string }) | undefined> {
  if (!offer) return undefined;
  // While GitHub is away, git can still tell whether the branch is ours.
  const pull = await pullOf(lander, offer).catch(logFailure("read a pull request"));
  const head = pull && pull.state !== "open" ? undefined : await fetchBranch(lander, offer.branch);
  if (!head) return undefined;
  const held = await Promise.all(offer.marks.map(({ commit }) => lander.repository.isAncestor(commit, head)));
  if (pull || held.includes(true)) return { ...offer, head };
  if (offer.pr) throw trouble(`${offer.branch} was rewritten, and gh cannot say whether ${offer.pr} is still open.`);
  return undefined;
}

/** Checks what the pull request will hold: the work, with whatever others have pushed to its branch. */
async function checkWithAdditions(
  lander: Lander,
  work: Work,
  tip: string,
  offer: Offer & { head: string },
): Promise<(Passed & { hasAdditions: boolean }) | Outcome> {
  const { repository } = lander;
  const { head, branch } = offer;
  const own = await applyChange(repository, work, tip);
  if ("conflicts" in own) return { kind: "conflict", tip, paths: own.conflicts };
  const known = (await repository.isAncestor(head, work.head))
    ? { base: tip, head }
    : await knownPart(repository, offer, head, tip);
  const all = await withAdditions(repository, await repository.commit(own.tree, tip, work), { known, head, tip });
  if ("conflicts" in all) return { kind: "conflict", tip, paths: all.conflicts, branch };
  const words = { ...work, message: await withoutRepeats(repository, work.message, head, tip) };
  const checked = await checkWork(
    lander,
    { ...words, base: tip, head: await repository.commit(all.tree, tip, words) },
    tip,
  );
  return checked.kind === "passed" ? { ...checked, hasAdditions: all.tree !== own.tree } : checked;
}

/** Checks the work on `tip`, pushes it and sees that it has a pull request. Trouble with the network is thrown. */
export async function openPullRequest(lander: Lander, work: Work, tip: string, request: PullRequest): Promise<Outcome> {
  const { repository, signal } = lander;
  for (let tries = 1; ; tries++) {
    const standing = await standingOffer(lander, request.record.get());
    const checked = await (standing ? checkWithAdditions(lander, work, tip, standing) : checkWork(lander, work, tip));
    if (checked.kind !== "passed") return checked;
    lander.step(standing?.pr ? "updating its pull request" : "opening a pull request");
    const commit = standing ? await commitOnBranch(repository, checked.commit, standing.head, tip) : checked.commit;
    const { branch, pr, marks } = standing ?? { branch: await freeBranch(lander, request.branch), marks: [] };
    const holds = "hasAdditions" in checked && checked.hasAdditions ? work : { base: tip, head: checked.commit };
    // Recorded first, so that the branch is known to be ours even if this process dies during the push.
    const offer = withMark({ branch, pr, marks }, commit, holds);
    request.record.set(offer);
    const push = commit === standing?.head ? undefined : await pushCommit(lander, commit, branch, standing?.head);
    if (!push || push.kind === "pushed")
      return announce(lander, { ...checked, head: commit }, { ...offer, from: work.head }, request);
    if (push.kind !== "unknown") request.record.set({ branch, pr, marks });
    if (push.kind === "failed") return push;
    if (push.kind === "refused")
      return {
        kind: "refused",
        reason: `The work passed, but ${repository.remote} rejected the branch ${branch}.\n${push.reason}`,
      };
    if (tries === TRIES)
      throw trouble(
        `Cannot push ${branch} to ${repository.remote}: ${push.kind === "moved" ? "it keeps moving." : push.reason}`,
      );
    await pause(backOff(tries), signal);
  }
}

/** Finds or opens the pull request of a branch that has been pushed. */
async function announce(
  { repository, signal }: Lander,
  passed: Passed & { head: string },
  offer: Offer,
  { record, words }: PullRequest,
): Promise<Outcome> {
  const message = await repository.git([
    "log",
    "-1",
    "--no-show-signature",
    "--encoding=UTF-8",
    "--format=%s%n%b",
    passed.commit,
  ]);
  const [title = "", ...body] = message.split("\n");
  const proposal = { branch: offer.branch, base: repository.base, ...(words ?? { title, body: body.join("\n") }) };
  for (let tries = 1; ; tries++) {
    try {
      const pr = await openPull(await requireGh(repository, signal), proposal);
      record.set({ ...offer, pr });
      return { ...passed, kind: "opened", pr, branch: offer.branch };
    } catch (error) {
      signal.throwIfAborted();
      const reason = `The work passed and is on ${repository.remote}/${offer.branch}, but gh could not open or find its pull request. ${messageOf(error)}`;
      if (isRefusal(error)) return { kind: "refused", reason };
      if (tries === TRIES) throw trouble(reason);
      await pause(backOff(tries), signal);
    }
  }
}

export function requestForTask(repository: Repository, task: Task): PullRequest {
  const kept = () => keptWork(repository, task);
  const body = [task.description, kept()?.summary].filter(Boolean).join("\n\n");
  return {
    branch: branchFor(task.id),
    words: { title: task.title, body },
    record: { get: () => kept()?.offer, set: (offer) => keepWork(repository, task, { offer }) },
  };
}

/** It gets a branch of its own at the remote, since a squashed commit on the person's would make their next push fail. */
export const requestForBranch = (repository: Repository, branch: string): PullRequest => ({
  branch: branchFor(branch),
  record: offerOfBranch(repository, branch),
});

/** By a person's branch. A task's offer is part of its kept work. */
const OFFERS = family(
  "offer-",
  record<Offer>({ branch: text, pr: optional(text), marks: listOf(record({ commit: text, base: text, head: text })) }),
  { until: "removal" },
);

function offerOfBranch({ store }: Repository, branch: string): OfferRecord {
  const name = OFFERS.of(safeName(branch));
  return { get: () => store.get(name), set: (offer) => store.set(name, offer) };
}

/** GitHub merges a pull request as a commit of its own making. Knowing which, the next landing takes only what is new. */
export async function noteMergedPull(lander: Lander, branch: string): Promise<void> {
  const { repository } = lander;
  const offer = offerOfBranch(repository, branch).get();
  const pull = await pullOf(lander, offer).catch(logFailure("read a pull request"));
  if (!pull || pull.state === "open") return;
  if (pull.merged && offer?.from) notePush(repository, offer.from, pull.merged);
  if (pull.state === "closed") lander.say(`${pull.url} was closed without merging.`);
  repository.store.set(OFFERS.of(safeName(branch)), undefined);
}
