// Whose uncommitted work each file of a working tree holds. It is kept among a conversation's facts, so it survives a resume.
import { createHash } from "node:crypto";
import { join } from "node:path";
import type { Checkout } from "../checkout/checkout.ts";
import { changedAt, committedSince, headOf, stampOf, uncommittedFiles } from "../checkout/rescue/working-tree.ts";
import { Conversation } from "./hooks/conversation.ts";
import { openSessions } from "./hooks/open-sessions.ts";

/** A file as one conversation left it. */
interface Owned {
  root: string;
  path: string;
  at: number;
  stamp: string;
  head: string | undefined;
}

/** When a command ran. The files that it changed are found later by their times, so a lone session never waits for git. */
interface Span {
  root: string;
  from: number;
  to: number;
}

export interface Work extends Owned {
  owner: Conversation;
}

const MOST_SPANS = 1000;

export const keyOf = (...parts: string[]): string =>
  createHash("sha256").update(parts.join("\0")).digest("hex").slice(0, 24);

const factOf = (root: string, path: string): string => `owns-${keyOf(root, path)}`;

const spansOf = (conversation: Conversation): Span[] => JSON.parse(conversation.get("spans") ?? "[]");

const setSpans = (conversation: Conversation, spans: Span[]): void =>
  conversation.set("spans", spans.length ? JSON.stringify(spans.slice(-MOST_SPANS)) : undefined);

export const sessionName = (conversation: Conversation): string =>
  conversation.nameOf() ?? `another ${conversation.dialect.name} session`;

/** The other open conversations of a repository, those in containers included. */
export const neighbours = ({ id }: Conversation, { home }: Checkout): Conversation[] =>
  openSessions(home, true).flatMap((session) => (session.id === id ? [] : session.conversation));

/** What is on record, which may have been committed since. */
export function recordedWork(owner: Conversation, { root }: Checkout, paths?: readonly string[]): Work[] {
  const facts = paths ? paths.flatMap((path) => owner.get(factOf(root, path)) ?? []) : owner.all("owns-");
  return facts.map((text) => ({ ...(JSON.parse(text) as Owned), owner })).filter((work) => work.root === root);
}

export function own(owner: Conversation, checkout: Checkout, paths: readonly string[], at = Date.now()): void {
  const { root } = checkout;
  const head = paths.length ? headOf(checkout) : undefined;
  for (const path of paths) {
    const owned: Owned = { root, path, at, head, stamp: stampOf(join(root, path)) };
    owner.set(factOf(root, path), JSON.stringify(owned));
  }
}

export const disown = ({ owner, root, path }: Work): void => owner.set(factOf(root, path), undefined);

export function noteCommandSpan(conversation: Conversation, { root }: Checkout, from: number, to: number): void {
  setSpans(conversation, [...spansOf(conversation), { root, from, to }]);
}

/** Gives each uncommitted file to the conversation whose command was running when it changed. */
function resolveSpans(owner: Conversation, checkout: Checkout, uncommitted: Set<string>, before: number): void {
  const { root } = checkout;
  const isDue = (span: Span): boolean => span.root === root && span.to <= before;
  const spans = spansOf(owner).filter(isDue);
  if (!spans.length) return;
  const others = neighbours(owner, checkout);
  for (const path of uncommitted) {
    const at = changedAt(join(root, path));
    if (!spans.some(({ from, to }) => from <= at && at <= to)) continue;
    const stamp = stampOf(join(root, path));
    const isTheirs = others.some((other) => recordedWork(other, checkout, [path])[0]?.stamp === stamp);
    if (!isTheirs) own(owner, checkout, [path], at);
  }
  setSpans(
    owner,
    spansOf(owner).filter((span) => !isDue(span)),
  );
}

/** The work of `owners` that is still uncommitted, at `paths` or anywhere. The rest is taken off the record. */
export async function uncommittedWork(owners: Conversation[], checkout: Checkout, paths?: string[]): Promise<Work[]> {
  if (!checkout.gitDir) return [];
  const recorded = (): Work[] => owners.flatMap((owner) => recordedWork(owner, checkout, paths));
  const hasSpans = owners.some((owner) => spansOf(owner).some(({ root }) => root === checkout.root));
  const known = hasSpans ? [] : recorded().map(({ path }) => path);
  if (!hasSpans && !known.length) return [];
  const asked = Date.now();
  const uncommitted = await uncommittedFiles(checkout, known);
  if (hasSpans) for (const owner of owners) resolveSpans(owner, checkout, uncommitted, asked);

  const head = headOf(checkout);
  const commits = new Map<string | undefined, Set<string>>();
  // A file that was committed and then changed again holds someone else's work. One that was not changed again was committed in part.
  const wasCommitted = async (work: Work): Promise<boolean> => {
    if (work.head === head || work.stamp === stampOf(join(work.root, work.path))) return false;
    if (!commits.has(work.head)) commits.set(work.head, await committedSince(checkout, work.head));
    return commits.get(work.head)?.has(work.path) === true;
  };
  const live: Work[] = [];
  for (const work of recorded()) {
    if (work.at >= asked || (uncommitted.has(work.path) && !(await wasCommitted(work)))) live.push(work);
    else if (recordedWork(work.owner, checkout, [work.path])[0]?.at === work.at) disown(work);
  }
  return live;
}

/** The files that hold uncommitted work of another open session, idle or not. A file appears once for each such session. */
export async function othersUncommitted(
  conversation: Conversation,
  checkout: Checkout,
): Promise<{ path: string; session: string }[]> {
  const work = await uncommittedWork(neighbours(conversation, checkout), checkout);
  return work
    .map(({ path, owner }) => ({ path, session: sessionName(owner) }))
    .sort((a, b) => a.path.localeCompare(b.path));
}

/** After /clear, the terminal's work belongs to its new conversation, as does what it has not yet been told. */
export function inheritWork(earlier: Conversation, { dialect, id }: Conversation): void {
  for (const home of [earlier.home, ...earlier.all("visited-")]) {
    const [from, to] = [new Conversation(home, earlier.dialect, earlier.id), new Conversation(home, dialect, id)];
    for (const text of from.all("owns-")) {
      const { root, path } = JSON.parse(text) as Owned;
      to.set(factOf(root, path), text);
    }
    setSpans(to, spansOf(from));
    for (const text of from.all("overwritten-")) to.set(`overwritten-${keyOf(text)}`, text);
    for (const prefix of ["owns-", "spans", "overwritten-"]) from.clear(prefix);
  }
}
