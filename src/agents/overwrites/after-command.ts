// Finds out what a command did to other sessions' work and claims.
import { join } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { committedVersions } from "../../checkout/rescue/committed.ts";
import { type Content, contentOf, copyOf, isSame } from "../../checkout/rescue/copies.ts";
import { addEntry, currentEntries } from "../../checkout/rescue/entries.ts";
import { changedAt, stampOf, uncommittedFiles } from "../../checkout/rescue/working-tree.ts";
import { broughtIn } from "../commit-guard/brought-in.ts";
import { dialectNamed } from "../dialects.ts";
import { Conversation } from "../hooks/conversation.ts";
import type { Hook } from "../hooks/hook.ts";
import { disown, neighbours, noteCommandSpan, own, recordedWork, sessionName } from "../ownership.ts";
import { heldAmong, othersClaims } from "./claims.ts";
import { Meanwhile, mentions } from "./meanwhile.ts";
import { type Harm, sendUnsent, tell } from "./notices.ts";
import { type Command, noteTouched, type Watch } from "./running.ts";

interface Overwritten {
  path: string;
  content: Content | undefined;
}

async function findOverwritten(checkout: Checkout, from: number, meanwhile: Meanwhile): Promise<Overwritten[]> {
  const changed = [...meanwhile.stamps].flatMap(([path, stamp]) => {
    if (meanwhile.explains(path) && !meanwhile.isDoubtful(path)) return [];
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
  { conversation }: Hook,
  { checkout, line }: Command,
  from: number,
  meanwhile: Meanwhile,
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
    if (changedAt(file) < from || known.get(path) === stampOf(file) || meanwhile.explains(path)) return false;
    // A file that was only touched, or stashed and brought back, is still only its owner's.
    const stamp = meanwhile.stamps.get(path);
    const before = stamp && copyOf(checkout, path, stamp);
    return !before || !isSame(before, contentOf(file));
  });
  own(conversation, checkout, written);
  noteTouched(conversation, checkout, [...written, ...reverted.named]);
  noteTouched(conversation, checkout, reverted.unnamed, true);
  return written;
}

/** Makes a rescue entry for each session that lost work, even one that has closed since the command began. */
function keepOverwritten(by: string, command: Command, meanwhile: Meanwhile, overwritten: Overwritten[]): Harm[] {
  const { root, home } = command.checkout;
  const work = [
    ...command.owners,
    ...meanwhile.records.map(({ path, owner }) => ({ path, id: owner.id, vendor: owner.dialect.name })),
  ];
  const harms = [...new Map(work.map(({ id, vendor }) => [id, vendor]))].flatMap(([id, vendor]) => {
    const theirs = new Set(work.flatMap((item) => (item.id === id ? item.path : [])));
    const files = overwritten.filter(({ path }) => theirs.has(path));
    const dialect = dialectNamed(vendor);
    if (!files.length || !dialect) return [];
    const local = new Conversation(home, dialect, id);
    const owner = { session: sessionName(local), vendor, conversation: id };
    const entry = addEntry(home, { root, head: command.head, owner, by }, files);
    const paths = files.map(({ path }) => path);
    return { session: owner.session, local, paths, entry, unsure: paths.some((path) => meanwhile.isShared(path)) };
  });
  // Listing them applies the limits.
  if (harms.length) currentEntries(home);
  return harms;
}

export async function afterCommand(hook: Hook, watch: Watch, command: Command): Promise<void> {
  const { checkout } = command;
  const ended = Date.now();
  const others = neighbours(hook.conversation, checkout);
  const meanwhile = new Meanwhile(others, checkout, watch);
  const found = await findOverwritten(checkout, watch.from, meanwhile);
  const name = sessionName(hook.conversation);
  // Nobody is blamed for what the owner may have reverted itself, but it can still be rescued.
  const doubtful = new Set(found.filter(({ path }) => meanwhile.isDoubtful(path)));
  keepOverwritten(`${name} or its owner`, command, meanwhile, [...doubtful]);
  const overwritten = found.filter((file) => !doubtful.has(file));
  // This needs no server, so it comes first.
  const losses = keepOverwritten(name, command, meanwhile, overwritten);
  for (const harm of losses) await tell(hook, harm);

  const [claims] = await Promise.all([othersClaims(hook), sendUnsent(hook)]);
  if (!others.length && !claims.length) return noteCommandSpan(hook.conversation, checkout, watch.from, ended);
  const written = await takeWritten(hook, command, watch.from, meanwhile);
  // Undoing what a merge brought would revert the other side's change.
  const merged = await broughtIn(checkout);
  const changed = new Set([...written.filter((path) => !merged.has(path)), ...overwritten.map(({ path }) => path)]);
  const holders = [...heldAmong(claims, [...changed])].map(async ([session, held]) => {
    const local = others.find((other) => other.allHandles().some((handle) => other.nameOf(handle) === session));
    const told = new Set(losses.flatMap((loss) => (loss.local?.id === local?.id ? loss.paths : [])));
    const paths = held.filter((path) => !told.has(path));
    if (paths.length)
      await tell(hook, { session, local, paths, unsure: paths.some((path) => meanwhile.isShared(path)) });
  });
  await Promise.all(holders);
}
