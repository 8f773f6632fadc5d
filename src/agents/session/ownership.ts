// Whose uncommitted work each file of a working tree holds. It is kept among a conversation's facts, so it survives a resume.
import { createHash } from "node:crypto";
import { join } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { changedAt, committedSince, headOf, stampOf, uncommittedFiles } from "../../checkout/rescue/working-tree.ts";
import type { Fact } from "../../checkout/state/store.ts";
import { treeName } from "../../checkout/state/tree-id.ts";
import { logError } from "../../system/log.ts";
import type { Conversation } from "./conversation.ts";
import { type CommandSpan, FACTS, type OwnedFile } from "./facts.ts";
import { queueUrgentText } from "./model-queue.ts";
import { openConversations } from "./open-conversations.ts";

export interface Work extends OwnedFile {
  owner: Conversation;
}

const MOST_SPANS = 1000;

export const keyOf = (...parts: string[]): string =>
  createHash("sha256").update(parts.join("\0")).digest("hex").slice(0, 24);

type TreeOf = Pick<OwnedFile, "tree" | "root">;

const treeOf = (checkout: Checkout): TreeOf => ({ tree: treeName(checkout), root: checkout.root });

/** By name, so that it still holds after the repository has moved. */
const isIn = ({ tree, root }: TreeOf, here: TreeOf): boolean => (tree ? tree === here.tree : root === here.root);

const factOf = ({ tree, root }: TreeOf, path: string): Fact<OwnedFile> => FACTS.ownedFile.of(keyOf(tree ?? root, path));

const spansOf = (conversation: Conversation): CommandSpan[] => conversation.get(FACTS.commandSpans) ?? [];

function setSpans(conversation: Conversation, spans: CommandSpan[]): void {
  conversation.set(FACTS.commandSpans, spans.length ? spans.slice(-MOST_SPANS) : undefined);
}

export const sessionName = (conversation: Conversation): string =>
  conversation.nameOf() ?? `another ${conversation.dialect.name} session`;

/** The other open conversations of a repository, those in containers included. */
export const neighbours = ({ id }: Conversation, { stateDir }: Checkout): Conversation[] =>
  openConversations(stateDir, true).flatMap((open) => (open.id === id ? [] : open.conversation));

/** What is on record, which may have been committed since. */
export function recordedWork(owner: Conversation, checkout: Checkout, paths?: readonly string[]): Work[] {
  const here = treeOf(checkout);
  const find = (path: string): OwnedFile | undefined =>
    owner.get(factOf(here, path)) ?? owner.get(factOf({ root: here.root }, path));
  const files = paths ? paths.flatMap((path) => find(path) ?? []) : owner.all(FACTS.ownedFile);
  return files.filter((file) => isIn(file, here)).map((file) => ({ ...file, root: here.root, owner }));
}

export function own(owner: Conversation, checkout: Checkout, paths: readonly string[], at = Date.now()): void {
  const here = treeOf(checkout);
  const head = paths.length ? headOf(checkout) : undefined;
  for (const path of paths) {
    owner.set(factOf(here, path), { ...here, path, at, head, stamp: stampOf(join(here.root, path)) });
    owner.set(factOf({ root: here.root }, path), undefined);
  }
}

export const disown = (work: Work): void => void work.owner.set(factOf(work, work.path), undefined);

export function noteCommandSpan(conversation: Conversation, checkout: Checkout, from: number, to: number): void {
  setSpans(conversation, [...spansOf(conversation), { ...treeOf(checkout), from, to }]);
}

/** The times at which the conversation ran commands in this tree whose files have not been worked out yet. */
export function unresolvedSpans(owner: Conversation, checkout: Checkout): CommandSpan[] {
  const here = treeOf(checkout);
  return spansOf(owner).filter((span) => isIn(span, here));
}

export const isDuring = (spans: CommandSpan[], at: number): boolean =>
  spans.some(({ from, to }) => from <= at && at <= to);

/** Whether `at` lies between `from` and now. A time later than now was recorded before the clock was set back. */
const isSince = (from: number, at: number): boolean => from <= at && at <= Date.now();

/** Gives each uncommitted file to the conversation whose command was running when it changed. */
function resolveSpans(owner: Conversation, checkout: Checkout, uncommitted: Set<string>, before: number): void {
  const here = treeOf(checkout);
  const isDue = (span: CommandSpan): boolean => isIn(span, here) && !isSince(before + 1, span.to);
  const spans = spansOf(owner).filter(isDue);
  if (!spans.length) return;
  const others = neighbours(owner, checkout);
  for (const path of uncommitted) {
    const at = changedAt(join(here.root, path));
    if (!isDuring(spans, at)) continue;
    const stamp = stampOf(join(here.root, path));
    const isTheirs = others.some((other) => recordedWork(other, checkout, [path])[0]?.stamp === stamp);
    if (!isTheirs) own(owner, checkout, [path], at);
  }
  setSpans(
    owner,
    spansOf(owner).filter((span) => !isDue(span)),
  );
}

/** Asks git which of the recorded work is still uncommitted, and takes the rest off the record. */
async function confirmWork(owners: Conversation[], checkout: Checkout, recorded: () => Work[]): Promise<Work[]> {
  const hasSpans = owners.some((owner) => unresolvedSpans(owner, checkout).length > 0);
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
    if (isSince(asked, work.at) || (uncommitted.has(work.path) && !(await wasCommitted(work)))) live.push(work);
    else if (recordedWork(work.owner, checkout, [work.path])[0]?.at === work.at) disown(work);
  }
  return live;
}

/**
 * The work of `owners` that is still uncommitted, at `paths` or anywhere. If git gives no answer, it is all that is on
 * record, and `isConfirmed` is false.
 */
export async function uncommittedWork(
  owners: Conversation[],
  checkout: Checkout,
  paths?: string[],
): Promise<{ work: Work[]; isConfirmed: boolean }> {
  if (!checkout.gitDir) return { work: [], isConfirmed: true };
  const recorded = (): Work[] => owners.flatMap((owner) => recordedWork(owner, checkout, paths));
  try {
    return { work: await confirmWork(owners, checkout, recorded), isConfirmed: true };
  } catch (error) {
    logError("ask git what is uncommitted", error);
    return { work: recorded(), isConfirmed: false };
  }
}

/** After /clear, the terminal's work belongs to its new conversation, as does what it has not yet been told. */
export function inheritWork(earlier: Conversation, later: Conversation): void {
  for (const stateDir of [earlier.stateDir, ...earlier.all(FACTS.visited)]) {
    const from = earlier.in(stateDir);
    const to = later.in(stateDir);
    for (const file of from.all(FACTS.ownedFile)) to.set(factOf(file, file.path), file);
    for (const text of from.all(FACTS.urgentText)) queueUrgentText(to, text);
    setSpans(to, spansOf(from));
    setSpans(from, []);
    from.clear(FACTS.ownedFile);
    from.clear(FACTS.urgentText);
  }
}
