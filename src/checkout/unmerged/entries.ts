import { posix } from "node:path";
import { type FileEntry, UNMERGED_LIMITS } from "../../protocol/unmerged.ts";
import { blobId } from "../blob-id.ts";
import { isBinary, readContents } from "./contents.ts";
import { diffPairs, pairByContent } from "./diff.ts";
import { ABSENT, type Change, isRegular, nameOf, PLAIN } from "./history.ts";
import { attributeOf } from "./working-tree.ts";

export type Rename = [from: string, to: string];

/** Pairs deleted files with new ones as a merge would. Git itself sees only the renames that are staged. */
export async function findRenames(root: string, changes: Change[]): Promise<Rename[]> {
  if (changes.every(({ blob }) => blob)) return [];
  const isEmpty = (id: string): boolean => id === blobId(Buffer.alloc(0), id);
  const removed = new Set(changes.filter(({ base, blob }) => base && !blob && !isEmpty(base)));
  const added = new Set(changes.filter(({ base, blob }) => blob && !base && !isEmpty(blob)));
  const renames: Rename[] = [];
  for (const to of added) {
    const equal = [...removed].filter(({ base }) => base === to.blob);
    const from = equal.find(({ path }) => posix.basename(path) === posix.basename(to.path)) ?? equal[0];
    if (!from) continue;
    renames.push([from.path, to.path]);
    removed.delete(from);
    added.delete(to);
  }
  if (removed.size === 0 || added.size === 0) return renames;
  const sources = [...removed].filter(({ baseMode }) => isRegular(baseMode));
  const targets = [...added].filter(({ mode }) => isRegular(mode));
  const contents = await readContents(root, [...sources.map(({ base }) => ({ blob: base })), ...targets]);
  const readable = (files: Change[]): { path: string; content: Buffer }[] =>
    files.flatMap(({ path, base, blob }) => {
      const content = contents.get(base ?? blob ?? "");
      return content ? { path, content } : [];
    });
  const before = readable(sources);
  const after = readable(targets);
  const similar = await pairByContent(
    before.map(({ content }) => content),
    after.map(({ content }) => content),
  );
  return [...renames, ...similar.map(([from, to]): Rename => [before[from]?.path ?? "", after[to]?.path ?? ""])];
}

export function withRenames(changes: Change[], renames: Rename[]): Change[] {
  if (renames.length === 0) return changes;
  const byPath = new Map(changes.map((change) => [change.path, change]));
  for (const [from, to] of renames) {
    const source = byPath.get(from);
    const target = byPath.get(to);
    if (!source || !target) continue;
    byPath.set(from, { ...source, renamed_to: to, blob: target.blob, mode: target.mode });
    byPath.delete(to);
  }
  return [...byPath.values()];
}

/** The entries for some changes. `versionsOf` gives the other blobs from which a file's hunks are wanted. */
export async function describeChanges(
  root: string,
  changes: Change[],
  versionsOf: (change: Change) => string[] = () => [],
): Promise<FileEntry[]> {
  const startsOf = (change: Change): string[] =>
    change.blob && isRegular(change.mode)
      ? [...new Set([change.base ?? [], versionsOf(change).filter((id) => id !== change.blob)].flat())]
      : [];
  const wanted = changes.flatMap((change) => {
    const starts = startsOf(change).map((blob) => ({ blob }));
    return starts.length > 0 ? [...starts, { blob: change.blob, path: nameOf(change) }] : [];
  });
  const [contents, drivers] = await Promise.all([
    readContents(root, wanted),
    attributeOf(root, "merge", changes.map(nameOf)),
  ]);
  const isWhole = (change: Change): boolean =>
    [change.mode, change.baseMode].some((mode) => mode !== ABSENT && !isRegular(mode)) ||
    ["unset", "binary"].includes(drivers.get(nameOf(change)) ?? "") ||
    [change.base, change.blob].some((id) => isBinary(contents.get(id ?? "")));
  const pairs = changes
    .filter((change) => !isWhole(change))
    .flatMap((change) => startsOf(change).map((start) => [start, change.blob ?? ""] as const));
  const diffs = await diffPairs(pairs.map(([from, to]) => ({ from: contents.get(from), to: contents.get(to) })));
  const listed = diffs.map((hunks) => (hunks && hunks.length <= UNMERGED_LIMITS.fileHunks ? hunks : undefined));
  const hunksOf = new Map(pairs.map((pair, index) => [pair.join(), listed[index]]));

  return changes.map((change) => {
    const { path, renamed_to, base, blob, mode, baseMode } = change;
    const binary = isWhole(change);
    const hunks = base && blob && base !== blob && !binary ? hunksOf.get([base, blob].join()) : [];
    const earlier = startsOf(change).flatMap((start) => {
      const since = start === base || binary ? undefined : hunksOf.get([start, blob].join());
      return since ? { base: start, hunks: since } : [];
    });
    return {
      path,
      ...(renamed_to && { renamed_to }),
      base,
      blob,
      ...(blob && (mode !== PLAIN || (base && baseMode !== PLAIN)) && { mode }),
      hunks: hunks ?? [],
      ...(binary && { binary }),
      ...(!hunks && { summarised: true }),
      ...(earlier.length > 0 && { earlier }),
    };
  });
}

/** Remembers a result for each entry. Entries are never altered, and a scan keeps those of the last that still hold. */
export function oncePerEntry<Value>(compute: (file: FileEntry) => Value): (file: FileEntry) => Value {
  const results = new WeakMap<FileEntry, Value>();
  return (file) => {
    if (!results.has(file)) results.set(file, compute(file));
    return results.get(file) as Value;
  };
}

const sizeOf = oncePerEntry((file) => Buffer.byteLength(JSON.stringify(file)) + 1);

/** Fits entries into one report. Earlier versions go first, then the largest files' hunks, then whole files. */
export function withinLimits(entries: FileEntry[]): FileEntry[] {
  const files = [...entries];
  // An earlier version takes as many JSON items as a hunk, so it counts as one.
  const countOf = ({ hunks, earlier = [] }: FileEntry): number =>
    earlier.reduce((sum, version) => sum + version.hunks.length + 1, hunks.length);
  let bytes = files.reduce((sum, file) => sum + sizeOf(file), 0);
  let count = files.reduce((sum, file) => sum + countOf(file), 0);
  const fits = (): boolean => bytes <= UNMERGED_LIMITS.reportBytes && count <= UNMERGED_LIMITS.reportHunks;
  if (fits()) return files;
  const steps: ((file: FileEntry) => FileEntry)[] = [
    ({ earlier: _, ...file }) => file,
    (file) => (file.hunks.length > 0 ? { ...file, hunks: [], summarised: true } : file),
  ];
  for (const shorten of steps) {
    for (const [index, file] of [...files.entries()].sort(([, a], [, b]) => countOf(b) - countOf(a))) {
      if (fits()) return files;
      const shorter = shorten(file);
      bytes += sizeOf(shorter) - sizeOf(file);
      count += countOf(shorter) - countOf(file);
      files[index] = shorter;
    }
  }
  for (const file of [...files].reverse()) {
    if (fits()) break;
    bytes -= sizeOf(file);
    files.pop();
  }
  return files;
}
