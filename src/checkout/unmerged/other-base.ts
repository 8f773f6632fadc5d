import { type FileEntry, type Hunk, type OtherWork, pathsOf } from "../../protocol/unmerged.ts";
import { compareFiles, compareHunks, hunksSince, isFileAgainstFolder, type Outcome, SUMMARISED } from "./compare.ts";
import { readContents } from "./contents.ts";
import { diffPairs } from "./diff.ts";
import { ancestorsOf, entriesAt, FOLDER, nameOf, type TreeEntry } from "./history.ts";
import { inNewFile, isSameHunk, onNewerBase, touches } from "./hunks.ts";
import type { Scan } from "./scan.ts";
import { movementOf } from "./upstream.ts";

export type FilePair = [mine: FileEntry, theirs: FileEntry];

/** A comparison that waits for diffs, so that all of them can be made in one run of git. */
interface Pending {
  file: FileEntry;
  diffs: { from: string | null; to: string | null; key?: string | null }[];
  finish(...hunks: Hunk[][]): Outcome;
}

const NO_BASE = {
  reason: "The other work starts from a version of this file that is not in this clone's history. Try git fetch.",
};
const NO_VERSION = { reason: "The two branches part at a version of this file that the other's report leaves out." };

/** Their base is older than mine, or we share commits: both sides are counted from `origin`. */
function fromOrigin(origin: string | null, mine: FileEntry, theirHunks: Hunk[], baseMoved: boolean): Outcome | Pending {
  function finish(hunks: Hunk[], moved: Hunk[] = []): Outcome {
    // Their change has landed, and their report is from before they fetched it.
    if (theirHunks.every((hunk) => moved.some((other) => isSameHunk(hunk, other)))) return undefined;
    if (!baseMoved || mine.summarised || !mine.base) return compareHunks(hunks, theirHunks);
    // What I only inherited from the base branch is their conflict with that branch, and no fault of this work.
    const own = inNewFile(mine.hunks);
    const isOwn = inNewFile(hunks).map((hunk) => own.some((other) => touches(hunk, other)));
    const counted = hunks.map((hunk, index) => (isOwn[index] ? hunk : undefined));
    return compareHunks(hunks, theirHunks, counted);
  }
  const known = hunksSince(mine, origin);
  if (known) return finish(known);
  const ends = baseMoved && mine.base ? [mine.blob, mine.base] : [mine.blob];
  return { file: mine, diffs: ends.map((to) => ({ from: origin, to })), finish };
}

/** Their base is newer than mine: my hunks are moved onto it. */
const ontoTheirBase = (origin: string | null, mine: FileEntry, theirs: FileEntry): Pending => ({
  file: mine,
  diffs: [mine.blob, theirs.base].map((to) => ({ from: origin, to, key: theirs.base })),
  finish(hunks = [], moved = []) {
    const placed = hunks.map((hunk) => onNewerBase(hunk, moved));
    return compareHunks(hunks, theirs.hunks, placed);
  },
});

interface Relation {
  /** The files at the newest commit that both works have. Absent if I do not have their base. */
  fork: Map<string, TreeEntry> | undefined;
  /** Whether their base is on the base branch, ahead of mine. */
  isAhead: boolean;
  isSameBase: boolean;
  /** The blobs that each path has had on the base branch, between their base and mine. */
  passed: Map<string, string[]> | undefined;
}

function plan([mine, theirs]: FilePair, { fork, isAhead, isSameBase, passed }: Relation): Outcome | Pending {
  const atFork = [nameOf(mine), nameOf(theirs), mine.path, theirs.path].flatMap((path) => {
    const entry = fork?.get(path);
    return entry && entry.mode !== FOLDER ? { path, ...entry } : [];
  });
  if (isFileAgainstFolder(mine, theirs)) return atFork.length > 0 ? undefined : { kind: "add" };
  if (!pathsOf(mine).some((path) => pathsOf(theirs).includes(path))) return undefined;
  const hasLanded = (a: FileEntry, b: FileEntry): boolean => a.blob !== null && a.blob !== a.base && a.blob === b.base;
  if (hasLanded(mine, theirs) || hasLanded(theirs, mine)) return undefined;
  if (theirs.blob && passed?.get(nameOf(theirs))?.includes(theirs.blob)) return undefined;

  const origin = atFork[0] ?? { path: mine.path, blob: fork ? null : mine.base };
  const outcome = compareFiles(origin, mine, theirs);
  // With their base unseen, a file that is new to one side may have reached the other by the base branch.
  if (!fork && !isAhead && (!mine.base || !theirs.base) && outcome) return NO_BASE;
  if (outcome !== "lines") return outcome;
  const theirHunks = hunksSince(theirs, origin.blob);
  if (theirHunks) return fromOrigin(origin.blob, mine, theirHunks, !isSameBase);
  if (theirs.summarised) return SUMMARISED;
  if (isAhead) return theirs.base ? ontoTheirBase(origin.blob, mine, theirs) : { kind: "add" };
  return fork ? NO_VERSION : NO_BASE;
}

async function settle(root: string, plans: (Outcome | Pending)[]): Promise<Outcome[]> {
  const isPending = (step: Outcome | Pending): step is Pending => step !== undefined && "diffs" in step;
  const pending = plans.filter(isPending);
  const diffs = pending.flatMap((step) => step.diffs);
  const contents = await readContents(root, [
    ...pending.map(({ file }) => ({ blob: file.blob, path: nameOf(file) })),
    ...diffs.flatMap(({ from, to }) => [{ blob: from }, { blob: to }]),
  ]);
  const read = (blob?: string | null): Buffer | undefined => contents.get(blob ?? "");
  const results = await diffPairs(
    diffs.map(({ from, to, key }) => ({ from: read(from), to: read(to), key: read(key) })),
  );
  return plans.map((step) => {
    if (!isPending(step)) return step;
    const hunks = results.splice(0, step.diffs.length);
    return hunks.every((list) => list !== undefined) ? step.finish(...hunks) : SUMMARISED;
  });
}

/** Gives a judge for works that share commits with the scanned one, or have another base. It reads history once. */
export function judgeByHistory(root: string, scan: Scan): (other: OtherWork, pairs: FilePair[]) => Promise<Outcome[]> {
  let histories: Promise<[Map<string, string>, Map<string, string>]> | undefined;
  return async (other, pairs) => {
    if (pairs.length === 0) return [];
    const tips = scan.baseBranch ? [scan.baseBranch.tip] : [];
    histories ??= Promise.all([ancestorsOf(root, scan.heads), ancestorsOf(root, tips)]);
    const [mine, upstream] = await histories;
    const [shared] = [...other.commits, other.base].flatMap((hash) => mine.get(hash) ?? []);
    const fork = shared ? await entriesAt(root, shared, [...new Set(pairs.flat().flatMap(pathsOf))]) : undefined;
    const isAhead = upstream.has(other.base) && !mine.has(other.base);
    const isSameBase = other.base === scan.work.base;
    const older = isSameBase ? undefined : mine.get(other.base);
    const passed = older ? (await movementOf(root, older, scan.from)).versions : undefined;
    const relation = { fork, isAhead, isSameBase, passed };
    const plans = pairs.map((pair) => plan(pair, relation));
    return settle(root, plans);
  };
}
