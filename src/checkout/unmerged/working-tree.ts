import type { Stats } from "node:fs";
import { access, constants, lstat, readFile, readlink } from "node:fs/promises";
import { join } from "node:path";
import { foldersOf, UNMERGED_LIMITS } from "../../protocol/unmerged.ts";
import { fieldsOf, runGit } from "../../system/git.ts";
import { logError, logFailure } from "../../system/log.ts";
import { blobId } from "../blob-id.ts";
import { hashFiles, readContents } from "./contents.ts";
import { gitLines, withoutIndex } from "./git.ts";
import { ABSENT, type Change, entriesAt, FOLDER, isRegular, LINK, PLAIN, parseChanges, SUBMODULE } from "./history.ts";

export interface Changes {
  changes: Change[];
  /** How many more files there are, which are past the limit or cannot be read. */
  unread: number;
  /** Their names, unless there are too many to keep. With these, reading a few files can keep the count right. */
  unreadPaths?: string[] | undefined;
}

type Reading = Changes & { unreadPaths: string[] };

const withUnread = (changes: Change[], unreadPaths: string[]): Reading => ({
  changes,
  unread: unreadPaths.length,
  unreadPaths,
});

const statOf = (root: string, path: string): Promise<Stats | undefined> =>
  lstat(join(root, path)).catch(() => undefined);

function modeOf(found: Stats | undefined): string {
  if (found?.isSymbolicLink()) return LINK;
  if (!found?.isFile()) return ABSENT;
  return found.mode & 0o100 ? "100755" : PLAIN;
}

const setting = async (root: string, name: string): Promise<string | undefined> =>
  (await gitLines(root, "config", "--type=bool", name))[0];

/** Git leaves CRLF alone in a file that was committed with it, unless the file is marked as text. */
async function keepCommittedCrlf(root: string, files: Change[]): Promise<void> {
  const converted = new Map<Change, string>();
  for (const file of files) {
    const size = (await statOf(root, file.path))?.size ?? Infinity;
    if (!file.base || size > UNMERGED_LIMITS.fileBytes) continue;
    const raw = await readFile(join(root, file.path)).catch(logFailure("read a changed file"));
    if (raw?.includes("\r\n") && blobId(raw, file.base) !== file.blob) converted.set(file, blobId(raw, file.base));
  }
  const wanted = [...converted.keys()].map(({ base }) => ({ blob: base }));
  const bases = await readContents(root, wanted);
  const kept = [...converted].filter(([file]) => bases.get(file.base ?? "")?.includes("\r\n"));
  const paths = kept.map(([file]) => file.path);
  const text = await attributeOf(root, "text", paths);
  for (const [file, id] of kept) if (text.get(file.path) !== "set") file.blob = id;
}

export async function attributeOf(root: string, name: string, paths: string[]): Promise<Map<string, string>> {
  const values = new Map<string, string>();
  if (paths.length === 0) return values;
  const options = { input: `${paths.join("\0")}\0`, env: withoutIndex(root) };
  const fields = fieldsOf(await runGit(root, ["check-attr", "-z", "--stdin", name], options));
  for (let at = 0; at < fields.length; at += 3) values.set(fields[at] ?? "", fields[at + 2] ?? "");
  return values;
}

/** Fills in the blob ids that git's index could not give, and drops the files that turn out unchanged. */
async function identify(root: string, candidates: Change[]): Promise<Reading> {
  const files: Change[] = [];
  for (const change of candidates.filter(({ blob, mode }) => !blob && mode !== ABSENT)) {
    const file = join(root, change.path);
    try {
      if (change.mode === SUBMODULE) {
        change.blob = (await gitLines(file, "rev-parse", "HEAD"))[0] ?? change.base;
      } else if (change.mode === LINK) {
        // Where the system has no links, git checks one out as a file that holds its target.
        const input = await readlink(file, "buffer").catch(() => readFile(file));
        change.blob = (await runGit(root, ["hash-object", "--stdin"], { input })).toString().trim();
      } else {
        await access(file, constants.R_OK);
        files.push(change);
      }
    } catch (error) {
      // It stays without an id, and is counted as unread below.
      logError("read a changed file", error);
    }
  }
  const paths = files.map(({ path }) => path);
  const ids = await hashFiles(root, paths);
  for (const [index, file] of files.entries()) file.blob = ids[index] ?? null;
  await keepCommittedCrlf(
    root,
    files.filter(({ blob, base }) => blob !== base),
  );
  const read = candidates.filter(({ blob, mode }) => blob || mode === ABSENT);
  const changes = read.filter(({ blob, base, mode, baseMode }) => blob !== base || mode !== baseMode);
  const unread = candidates.filter(({ blob, mode }) => !blob && mode !== ABSENT);
  return withUnread(
    changes,
    unread.map(({ path }) => path),
  );
}

/** All that differs between the tree `from` and the working tree. */
export async function readAll(root: string, from: string): Promise<Changes> {
  // Unlike `git diff`, diff-index never rewrites the index.
  const compare = ["diff-index", "-z", "--raw", "--no-abbrev", "--no-renames", "--ignore-submodules=dirty", from, "--"];
  const [tracked, others] = await Promise.all([
    runGit(root, compare).then(parseChanges),
    runGit(root, ["ls-files", "-z", "--others", "--exclude-standard"]).then(fieldsOf),
  ]);
  const candidates = new Map(tracked.map((change) => [change.path, change]));
  // A name that ends in a slash is another repository inside this one.
  const untracked = others.filter((path) => !path.endsWith("/"));
  const listed = untracked.filter((path, index) => index < UNMERGED_LIMITS.files || candidates.has(path));
  const pastLimit = untracked.slice(UNMERGED_LIMITS.files).filter((path) => !candidates.has(path));
  const hasModes = listed.length > 0 && (await setting(root, "core.fileMode")) !== "false";
  for (const path of listed) {
    const { base = null, baseMode = ABSENT } = candidates.get(path) ?? {};
    const mode = modeOf(await statOf(root, path));
    candidates.set(path, { path, base, baseMode, blob: null, mode: isRegular(mode) && !hasModes ? PLAIN : mode });
  }
  const { changes, unreadPaths } = await identify(root, [...candidates.values()]);
  return withUnread(changes, [...unreadPaths, ...pastLimit]);
}

async function isInPlainFolder(root: string, path: string): Promise<boolean> {
  for (const folder of foldersOf(path)) {
    if ((await statOf(root, folder))?.isDirectory() === false || (await statOf(root, `${folder}/.git`))) return false;
  }
  return true;
}

/** The paths that an ignore rule matches, tracked or not. */
export async function ignoredAmong(root: string, paths: string[]): Promise<Set<string>> {
  if (paths.length === 0) return new Set();
  const input = paths.map((path) => `./${path}\0`).join("");
  const output = await runGit(root, ["check-ignore", "-z", "--stdin", "--no-index"], { input, allow: [1] });
  return new Set(fieldsOf(output).map((path) => path.slice(2)));
}

/**
 * Brings `earlier` up to date for some paths, at a cost that does not grow with the tree.
 * Gives undefined when more than those files may have changed, or only the index can say what they are.
 */
export async function readSome(
  root: string,
  from: string,
  earlier: Changes,
  named: string[],
): Promise<Changes | undefined> {
  const paths = [...new Set(named)].filter((path) => !/(^|\/)(\.git|\.\.|)(\/|$)/.test(path));
  if (paths.length > 200 || paths.some((path) => /(^|\/)\.git(ignore|attributes|modules)$/.test(path))) return;
  const { unreadPaths = [] } = earlier;
  if (unreadPaths.length !== earlier.unread) return;
  const known = new Map(earlier.changes.map((change) => [change.path, change]));
  const atBase = await entriesAt(root, from, paths);
  const fresh = paths.filter((path) => !atBase.has(path) && !known.has(path) && !unreadPaths.includes(path));
  const plain = await Promise.all(paths.map((path) => isInPlainFolder(root, path)));
  if (plain.includes(false)) return;
  const ignored = await ignoredAmong(root, fresh);
  const candidates: Change[] = [];
  for (const path of paths.filter((name) => !ignored.has(name))) {
    const found = await statOf(root, path);
    const { blob: base = null, mode: baseMode = ABSENT } = atBase.get(path) ?? {};
    const mode = modeOf(found);
    const lastMode = known.get(path)?.mode ?? baseMode;
    if (found?.isDirectory() || baseMode === FOLDER || baseMode === SUBMODULE) return;
    const folder = `${path}/`;
    if ([...known.keys(), ...unreadPaths].some((other) => other.startsWith(folder))) return;
    if (found && mode !== (lastMode === ABSENT ? PLAIN : lastMode)) return;
    if (!found && base && (await setting(root, "core.sparseCheckout")) === "true") return;
    candidates.push({ path, base, baseMode, blob: null, mode });
  }
  const { changes, unread } = await identify(root, candidates);
  if (unread > 0) return;
  // A file that drops out of a full report makes room for one that was past the limit.
  const dropsOut = (path: string): boolean => known.has(path) && !changes.some((change) => change.path === path);
  if (earlier.unread > 0 && known.size >= UNMERGED_LIMITS.files && paths.some(dropsOut)) return;
  for (const path of paths) known.delete(path);
  const reread = new Set(paths);
  return withUnread(
    [...known.values(), ...changes],
    unreadPaths.filter((path) => !reread.has(path)),
  );
}
