import { type FileEntry, UNMERGED_LIMITS, type WorkDescription } from "../../protocol/unmerged.ts";
import { isGitRefusal } from "../../system/git.ts";
import { logError } from "../../system/log.ts";
import { describeChanges, findRenames, type Rename, withinLimits, withRenames } from "./entries.ts";
import { gitLines } from "./git.ts";
import { type BaseBranch, type Change, changesBetween, hashCommit, nameOf, PLAIN } from "./history.ts";
import { type Lineage, type Position, readLineage, readPosition } from "./position.ts";
import { compareWithTip, indexByPath } from "./upstream.ts";
import { type Changes, readAll, readSome } from "./working-tree.ts";

export { type BaseBranch, findBase } from "./history.ts";

/** A work as it was last read, in plain JSON. Only `work` and `files` may leave the machine. */
export interface Scan extends Position, Lineage, Changes {
  work: WorkDescription;
  files: FileEntry[];
  baseBranch?: BaseBranch;
  renames: Rename[];
  /** The base branch's own changes to these files. */
  upstream: FileEntry[];
  /** The changes that the base branch already has. */
  landed: string[];
}

const keyOf = (file: Change | FileEntry): string =>
  JSON.stringify([file.path, file.renamed_to, file.base, file.blob, file.blob && (file.mode ?? PLAIN)]);

const byPath = (a: { path: string }, b: { path: string }): number => (a.path < b.path ? -1 : 1);

/** Gives what comparing `keyOf` would, without making a key for each of a report's files on every edit. */
const isSameChange = (a: Change | FileEntry, b: Change | FileEntry | undefined): boolean =>
  a.path === b?.path &&
  a.renamed_to === b.renamed_to &&
  a.base === b.base &&
  a.blob === b.blob &&
  (!a.blob || (a.mode ?? PLAIN) === (b.mode ?? PLAIN));

function addsAndDeletesTheSame(before: Change[], after: Change[]): boolean {
  const isAddedOrDeleted = ({ base, blob }: Change): boolean => !base || !blob;
  const old = before.filter(isAddedOrDeleted);
  const now = after.filter(isAddedOrDeleted);
  return old.length === now.length && now.every((change, index) => isSameChange(change, old[index]));
}

/** Past this many unread files their names are not kept, and every scan reads the whole tree. */
const MOST_UNREAD_PATHS = 50_000;

/** Turns changes into a scan, and does no work again for those that `earlier` already has. */
async function assemble(
  root: string,
  base: BaseBranch | undefined,
  place: Position & Lineage,
  found: Changes,
  earlier?: Scan,
): Promise<Scan> {
  // Past the limit, files that the base has come first: a flood of new ones is usually generated.
  const ordered = [...found.changes].sort((a, b) => Number(!a.base) - Number(!b.base) || byPath(a, b));
  const changes = ordered.slice(0, UNMERGED_LIMITS.files);
  const unread = found.unread + ordered.length - changes.length;
  const pastLimit = ordered.slice(changes.length).map(({ path }) => path);
  const unreadPaths = unread > MOST_UNREAD_PATHS ? undefined : pastLimit.concat(found.unreadPaths ?? []).sort();
  const hasSameRenames = earlier && addsAndDeletesTheSame(earlier.changes, changes);
  const renames = hasSameRenames ? earlier.renames : await findRenames(root, changes);
  const current = withRenames(changes, renames);

  const known = new Map(earlier?.files.map((file) => [file.path, file]));
  const isKnown = (change: Change): boolean => isSameChange(change, known.get(change.path));
  const landed = new Set(earlier?.landed);
  const versions = new Map(place.versions);
  const fresh = await describeChanges(
    root,
    current.filter((change) => !isKnown(change) && !landed.has(keyOf(change))),
    (change) =>
      [...new Set([nameOf(change), change.path])]
        .flatMap((path) => versions.get(path) ?? [])
        .filter((blob) => blob !== change.blob)
        .slice(0, UNMERGED_LIMITS.earlierVersions),
  );
  const tip = base && !place.problem ? base.tip : place.from;
  const compared = await compareWithTip(root, place.from, tip, fresh);
  const upstream = new Map([...(earlier?.upstream ?? []), ...compared.upstream].map((file) => [file.path, file]));
  for (const file of fresh) {
    const moved_to = upstream.get(file.path)?.renamed_to;
    if (compared.landed.has(file.path)) landed.add(keyOf(file));
    else known.set(file.path, moved_to ? { ...file, moved_to } : file);
  }

  const entries = current.filter(isKnown).flatMap(({ path }) => known.get(path) ?? []);
  const files = withinLimits(entries).sort(byPath);
  const omitted = unread + entries.length - files.length;
  return {
    ...place,
    work: {
      branch: place.ref ?? "(detached)",
      base: place.heads.length > 0 ? hashCommit(place.from) : "",
      commits: place.commits.map(hashCommit),
      ...(omitted > 0 && { omitted }),
    },
    files,
    ...(base && { baseBranch: base }),
    changes,
    unread,
    unreadPaths,
    renames,
    upstream: upstream.size > 0 ? [...new Set(files.flatMap(indexByPath([...upstream.values()])))] : [],
    landed: landed.size > 0 ? current.map(keyOf).filter((key) => landed.has(key)) : [],
  };
}

async function scanWhole(root: string, base: BaseBranch | undefined, position: Position): Promise<Scan> {
  const lineage = await readLineage(root, position.heads, base);
  const found = position.live
    ? await readAll(root, lineage.from)
    : { changes: await changesBetween(root, lineage.from, position.heads[0] ?? lineage.from), unread: 0 };
  return assemble(root, base, { ...position, ...lineage }, found);
}

/** The unmerged work of a working tree. With `since`, only those paths are read, unless HEAD or the base has moved. */
export async function scanTree(
  root: string,
  base: BaseBranch | undefined,
  since?: { earlier: Scan; paths: string[] },
): Promise<Scan> {
  const position = await readPosition(root);
  const stateOf = ({ ref, heads, live }: Position, branch?: BaseBranch): string =>
    JSON.stringify([ref, heads, live, branch?.name, branch?.tip]);
  if (!since || stateOf(position, base) !== stateOf(since.earlier, since.earlier.baseBranch)) {
    return scanWhole(root, base, position);
  }
  const { earlier, paths } = since;
  if (!position.live) return earlier;
  // Git refuses if the earlier scan names a commit that it does not have. A whole scan replaces that one.
  const found = await readSome(root, earlier.from, earlier, paths).catch((error: unknown) =>
    isGitRefusal(error) ? logError("read only the changed files", error) : Promise.reject(error),
  );
  return found ? assemble(root, base, earlier, found, earlier) : scanWhole(root, base, position);
}

/** The committed work of a local branch, or undefined if there is no such branch. */
export async function scanBranch(
  root: string,
  base: BaseBranch | undefined,
  branch: string,
): Promise<Scan | undefined> {
  const heads = await gitLines(root, "show-ref", "--verify", "--hash", `refs/heads/${branch}`);
  return heads.length > 0 ? scanWhole(root, base, { ref: branch, heads, live: false }) : undefined;
}
