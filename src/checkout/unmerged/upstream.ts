import { type FileEntry, foldersOf, pathsOf } from "../../protocol/unmerged.ts";
import { logError } from "../../system/log.ts";
import { describeChanges } from "./entries.ts";
import { gitLines } from "./git.ts";
import { type Change, changesBetween, changesIn, nameOf, PLAIN, versionsOf } from "./history.ts";
import { isSameHunk } from "./hunks.ts";

/** What the base branch has done since a work left it. */
interface Movement {
  changes: Change[];
  /** The blobs that each path has had, oldest first. */
  versions: Map<string, string[]>;
}

const COMMITS_SEARCHED = 1000;
const VERSIONS_COMPARED = 20;

/** Each edit asks about the same few pairs of commits, whose answers never change. */
const movements = new Map<string, Movement>();
const MOVEMENTS_KEPT = 8;

export async function movementOf(root: string, from: string, tip: string): Promise<Movement> {
  const range = `${from}..${tip}`;
  const known = movements.get(root + range);
  if (known) return known;
  const commits = await gitLines(root, "rev-list", "--reverse", `--max-count=${COMMITS_SEARCHED}`, range, "--");
  const [changes, steps] = await Promise.all([
    // Following renames needs contents, which a partial clone may lack.
    changesBetween(root, from, tip, true).catch(
      (error: unknown) => logError("follow renames on the base branch", error) ?? changesBetween(root, from, tip),
    ),
    changesIn(root, commits),
  ]);
  const movement = { changes, versions: versionsOf(steps) };
  if (movements.size >= MOVEMENTS_KEPT) movements.clear();
  movements.set(root + range, movement);
  return movement;
}

/** Gives a search for the files that share a name with an entry, or stand where it needs a folder, or the reverse. */
export function indexByPath<T extends Omit<FileEntry, "hunks">>(files: T[]): (entry: FileEntry) => T[] {
  const index = new Map<string, T[]>();
  for (const file of files) {
    for (const path of pathsOf({ ...file, hunks: [] })) {
      for (const key of [path, ...foldersOf(path).map((folder) => `${folder}/`)]) {
        if (!index.get(key)?.push(file)) index.set(key, [file]);
      }
    }
  }
  return (entry) => {
    const keys = pathsOf(entry).flatMap((path) => [path, `${path}/`, ...foldersOf(path)]);
    return [...new Set(keys.flatMap((key) => index.get(key) ?? []))];
  };
}

const includes = (theirs: FileEntry, mine: FileEntry): boolean =>
  theirs.blob === mine.blob ||
  (mine.hunks.length > 0 && mine.hunks.every((hunk) => theirs.hunks.some((other) => isSameHunk(hunk, other))));

/**
 * Compares entries with the base branch. `landed` has the paths whose change it has taken in, as a squash or a rebase
 * does, even if it changed those lines again later. `upstream` has its own changes to the files.
 */
export async function compareWithTip(
  root: string,
  from: string,
  tip: string,
  entries: FileEntry[],
): Promise<{ landed: Set<string>; upstream: FileEntry[] }> {
  const landed = new Set<string>();
  if (from === tip || entries.length === 0) return { landed, upstream: [] };
  const { changes, versions } = await movementOf(root, from, tip);
  const near = indexByPath(changes);
  const upstream = await describeChanges(root, [...new Set(entries.flatMap(near))]);
  const described = new Map(upstream.map((entry) => [entry.path, entry]));
  const changeAt = new Map(changes.map((change) => [change.path, change]));
  const doubtful: { mine: FileEntry; version: Change }[] = [];
  for (const mine of entries) {
    const theirs = described.get(mine.path);
    const change = changeAt.get(mine.path);
    if (!theirs || !change) continue;
    if (mine.renamed_to && mine.renamed_to !== theirs.renamed_to) continue;
    if (mine.mode && mine.mode !== change.baseMode && mine.mode !== (theirs.mode ?? PLAIN)) continue;
    const past = versions.get(nameOf(mine)) ?? [];
    const isUnedited = mine.blob === mine.base && theirs.blob !== null;
    if (isUnedited || includes(theirs, mine) || past.includes(mine.blob ?? "")) landed.add(mine.path);
    else if (mine.hunks.length > 0) {
      const others = past.filter((blob) => blob !== theirs.blob).slice(0, VERSIONS_COMPARED);
      doubtful.push(...others.map((blob) => ({ mine, version: { ...change, blob, mode: PLAIN } })));
    }
  }
  const past = await describeChanges(
    root,
    doubtful.map(({ version }) => version),
  );
  for (const [index, { mine }] of doubtful.entries()) {
    const version = past[index];
    if (version && includes(version, mine)) landed.add(mine.path);
  }
  return { landed, upstream };
}
