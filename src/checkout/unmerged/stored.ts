// What scans and the ledger share in keeping their records: the shapes that readers rely on, and the lock.
import type {
  Conflict,
  FileEntry,
  Hunk,
  LineRange,
  Unknown,
  Verdict,
  WorkDescription,
} from "../../protocol/unmerged.ts";
import { codeOf } from "../../system/failure.ts";
import { logError } from "../../system/log.ts";
import { WorkQueue } from "../../system/waiting.ts";
import { anyText, boolean, listOf, number, optional, pair, record, type Shape, text } from "../state/shapes.ts";
import type { Store } from "../state/store.ts";
import type { BaseBranch, Change } from "./history.ts";
import type { Scan } from "./scan.ts";

const tuple =
  <Value>(...items: Shape<unknown>[]): Shape<Value> =>
  (value): value is Value =>
    Array.isArray(value) && value.length === items.length && items.every((shape, index) => shape(value[index]));

const blobOrNull: Shape<string | null> = (value): value is string | null => value === null || text(value);
const texts = listOf(text);
const hunks = listOf(tuple<Hunk>(number, number, number, text));
const lines = optional(listOf(tuple<LineRange>(number, number)));

const FILE = { path: text, renamed_to: optional(text), base: blobOrNull, blob: blobOrNull };

const entries = listOf(
  record<FileEntry>({
    ...FILE,
    moved_to: optional(text),
    mode: optional(text),
    hunks,
    binary: optional(boolean),
    summarised: optional(boolean),
    earlier: optional(listOf(record({ base: text, hunks }))),
  }),
);

export const scanShape = record<Scan>({
  ref: optional(text),
  heads: texts,
  live: boolean,
  from: text,
  commits: texts,
  versions: listOf(tuple(text, texts)),
  problem: optional(text),
  changes: listOf(record<Change>({ ...FILE, baseMode: text, mode: text })),
  unread: number,
  unreadPaths: optional(texts),
  work: record<WorkDescription>({ branch: text, base: anyText, commits: texts, omitted: optional(number) }),
  files: entries,
  baseBranch: optional(record<BaseBranch>({ name: text, tip: text })),
  renames: listOf(pair),
  upstream: entries,
  landed: texts,
});

const FINDING = { path: text, branch: anyText, work_id: optional(text) };

export const verdictShape = record<Verdict>({
  conflicts: listOf(record<Conflict>({ ...FINDING, kind: text as Shape<Conflict["kind"]>, lines, their_lines: lines })),
  unknown: listOf(record<Unknown>({ ...FINDING, reason: anyText })),
});

const UNWRITABLE = ["ENOSPC", "EDQUOT", "EROFS", "EACCES", "EPERM"];
const unlocked = new Map<string, WorkQueue>();

/** In a full or read-only state folder no process can store anything, so this one's work only takes turns with itself. */
export async function withLockIfWritable<Value>(
  store: Store,
  name: string,
  work: () => Promise<Value>,
  signal?: AbortSignal,
): Promise<Value> {
  let hasStarted = false;
  const start = (): Promise<Value> => {
    hasStarted = true;
    return work();
  };
  try {
    return await store.withLock(name, start, signal);
  } catch (error) {
    if (hasStarted || !UNWRITABLE.includes(codeOf(error) ?? "")) throw error;
    logError("write to the state folder", error);
    const queue = unlocked.get(name) ?? new WorkQueue();
    unlocked.set(name, queue);
    return queue.run(work, signal);
  }
}
