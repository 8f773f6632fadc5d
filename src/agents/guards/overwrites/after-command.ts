// Finds out what a command did to other sessions' work and claims.
import { join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { committedVersions } from "../../../checkout/rescue/committed.ts";
import { type Content, contentOf, copyOf, isSame } from "../../../checkout/rescue/copies.ts";
import { addEntry, currentEntries } from "../../../checkout/rescue/entries.ts";
import { changedAt, stampOf, uncommittedFiles } from "../../../checkout/rescue/working-tree.ts";
import { treeName } from "../../../checkout/state/tree-id.ts";
import { isEditClaim } from "../../../protocol/claims.ts";
import { Conversation } from "../../session/conversation.ts";
import type { RunningCommand, RunningTool } from "../../session/facts.ts";
import { currentClaims, heldAmong } from "../../session/known-claims.ts";
import { disown, neighbours, noteCommandSpan, own, recordedWork, sessionName } from "../../session/ownership.ts";
import type { Step } from "../../session/step.ts";
import { dialectNamed } from "../../vendors/dialects.ts";
import { broughtIn } from "../commit/brought-in.ts";
import { ConcurrentChanges, mentions, noteTouched } from "./concurrent-changes.ts";
import { type Overwrite, sendUnsent, tell } from "./notices.ts";

interface Overwritten {
  path: string;
  content: Content | undefined;
}

async function findOverwritten(
  checkout: Checkout,
  from: number,
  concurrent: ConcurrentChanges,
): Promise<Overwritten[]> {
  const changed = [...concurrent.stamps].flatMap(([path, stamp]) => {
    if (concurrent.explains(path) && !concurrent.isDoubtful(path)) return [];
    const content = copyOf(checkout, path, stamp);
    return content && isSame(content, contentOf(join(checkout.root, path))) ? [] : { path, content };
  });
  if (!changed.length) return [];
  changed.sort((a, b) => a.path.localeCompare(b.path));
  const isCommitted = await committedVersions(checkout, from);
  return changed.filter(({ path, content }) => !content || !isCommitted(path, content));
}

/** The uncommitted files that the command wrote, which become its session's work. */
async function takeWritten(
  { conversation }: Step,
  { checkout, line }: RunningCommand,
  from: number,
  concurrent: ConcurrentChanges,
): Promise<string[]> {
  const uncommitted = await uncommittedFiles(checkout);
  const mine = recordedWork(conversation, checkout);
  const reverted = { named: [] as string[], unnamed: [] as string[] };
  for (const work of mine) {
    if (work.at >= from || uncommitted.has(work.path)) continue;
    const file = join(checkout.root, work.path);
    if (work.stamp !== stampOf(file) && changedAt(file) >= from)
      reverted[mentions(line, work.path) ? "named" : "unnamed"].push(work.path);
    disown(work);
  }
  const known = new Map(mine.map(({ path, stamp }) => [path, stamp]));
  const written = [...uncommitted].filter((path) => {
    const file = join(checkout.root, path);
    if (changedAt(file) < from || known.get(path) === stampOf(file) || concurrent.explains(path)) return false;
    // A file that was only touched, or stashed and brought back, is still only its owner's.
    const stamp = concurrent.stamps.get(path);
    const before = stamp && copyOf(checkout, path, stamp);
    return !before || !isSame(before, contentOf(file));
  });
  own(conversation, checkout, written);
  noteTouched(conversation, checkout, [...written, ...reverted.named]);
  noteTouched(conversation, checkout, reverted.unnamed, true);
  return written;
}

/** Makes a rescue entry for each session that lost work, even one that has closed since the command began. */
function keepOverwritten(
  by: string,
  command: RunningCommand,
  concurrent: ConcurrentChanges,
  overwritten: Overwritten[],
): Overwrite[] {
  const { root, stateDir } = command.checkout;
  const work = [
    ...command.owners,
    ...concurrent.records.map(({ path, owner }) => ({ path, id: owner.id, vendor: owner.dialect.name })),
  ];
  const overwrites = [...new Map(work.map(({ id, vendor }) => [id, vendor]))].flatMap(([id, vendor]) => {
    const theirs = new Set(work.flatMap((item) => (item.id === id ? item.path : [])));
    const files = overwritten.filter(({ path }) => theirs.has(path));
    const dialect = dialectNamed(vendor);
    if (!files.length || !dialect) return [];
    const local = new Conversation(stateDir, dialect, id);
    const owner = { session: sessionName(local), vendor, conversation: id };
    const entry = addEntry(stateDir, { root, tree: treeName(command.checkout), head: command.head, owner, by }, files);
    const paths = files.map(({ path }) => path);
    return { session: owner.session, local, paths, entry, unsure: paths.some((path) => concurrent.isShared(path)) };
  });
  // Listing them applies the limits.
  if (overwrites.length) currentEntries(stateDir);
  return overwrites;
}

export async function afterCommand(step: Step, tool: RunningTool, command: RunningCommand): Promise<void> {
  const { checkout } = command;
  const ended = Date.now();
  const others = neighbours(step.conversation, checkout);
  const concurrent = new ConcurrentChanges(others, checkout, tool);
  const found = await findOverwritten(checkout, tool.from, concurrent);
  const name = sessionName(step.conversation);
  // Nobody is blamed for what the owner may have reverted itself, but it can still be rescued.
  const doubtful = new Set(found.filter(({ path }) => concurrent.isDoubtful(path)));
  keepOverwritten(`${name} or its owner`, command, concurrent, [...doubtful]);
  const overwritten = found.filter((file) => !doubtful.has(file));
  // This needs no server, so it comes first.
  const losses = keepOverwritten(name, command, concurrent, overwritten);
  for (const overwrite of losses) await tell(step, overwrite);

  const [all] = await Promise.all([currentClaims(step), sendUnsent(step)]);
  // By lines, an edit's claim binds only its own tree, where the work itself is on record.
  const claims = all.filter(
    (claim) => !claim.path.startsWith("lock:") && !(isEditClaim(claim) && step.editMode === "lines"),
  );
  const leaveForLater = (): void => noteCommandSpan(step.conversation, checkout, tool.from, ended);
  if (!others.length && !claims.length) return leaveForLater();
  const written = await takeWritten(step, command, tool.from, concurrent).catch((error: unknown) => {
    leaveForLater();
    throw error;
  });
  // Undoing what a merge brought would revert the other side's change.
  const merged = await broughtIn(checkout);
  const changed = new Set([...written.filter((path) => !merged.has(path)), ...overwritten.map(({ path }) => path)]);
  const holders = [...heldAmong(claims, [...changed])].map(async ([session, held]) => {
    const local = others.find((other) => other.allNames().includes(session));
    const told = new Set(losses.flatMap((loss) => (loss.local?.id === local?.id ? loss.paths : [])));
    const paths = held.filter((path) => !told.has(path));
    if (paths.length)
      await tell(step, { session, local, paths, unsure: paths.some((path) => concurrent.isShared(path)) });
  });
  await Promise.all(holders);
}
