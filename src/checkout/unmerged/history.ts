import { createHmac } from "node:crypto";
import { fieldsOf, runGit } from "../../system/git.ts";
import { gitLines, withoutIndex } from "./git.ts";

export interface BaseBranch {
  name: string;
  tip: string;
}

/** A file that differs between two trees. The ids are null where it is absent. */
export interface Change {
  path: string;
  renamed_to?: string;
  base: string | null;
  baseMode: string;
  blob: string | null;
  mode: string;
}

export interface TreeEntry {
  mode: string;
  blob: string;
}

export const PLAIN = "100644";
export const LINK = "120000";
export const SUBMODULE = "160000";
export const ABSENT = "000000";
export const FOLDER = "040000";

/** How far back a commit that two works share is looked for. */
const HISTORY = 5000;

export const isRegular = (mode: string): boolean => mode.startsWith("100");

/** The name that the file has after the change. */
export const nameOf = (file: { path: string; renamed_to?: string }): string => file.renamed_to ?? file.path;

/** Only a checkout that has the commit knows its id, so the id is the key. */
export const hashCommit = (id: string): string => createHmac("sha256", id).update("commit").digest("hex").slice(0, 16);

/** The base branch as last fetched: the configured one, else the remote's default, else main or master. */
export async function findBase(root: string, configured?: string): Promise<BaseBranch | undefined> {
  const names = configured ? [configured] : ["HEAD", "main", "master"];
  const patterns = names.flatMap((name) => [`refs/remotes/*/${name}`, `refs/remotes/${name}`, `refs/heads/${name}`]);
  const lines = await gitLines(root, "for-each-ref", "--format=%(refname) %(objectname) %(symref)", ...patterns);
  const refs = lines.map((line) => line.split(" ") as [ref: string, tip: string, target: string]);
  const remotes = ["origin", ...refs.flatMap(([ref]) => ref.match(/^refs\/remotes\/([^/]+)\//)?.[1] ?? [])];
  const wanted = [
    ...remotes.flatMap((remote) => names.map((name) => `refs/remotes/${remote}/${name}`)),
    ...names.flatMap((name) => [`refs/remotes/${name}`, `refs/heads/${name}`]),
  ];
  const [found] = wanted.flatMap((name) => refs.filter(([ref]) => ref === name));
  return found && { name: (found[2] || found[0]).replace(/^refs\/(heads|remotes\/[^/]+)\//, ""), tip: found[1] };
}

/** The recent ancestors of some commits, by their keyed hashes. */
export async function ancestorsOf(root: string, commits: string[]): Promise<Map<string, string>> {
  const ids = commits.length ? await gitLines(root, "rev-list", `--max-count=${HISTORY}`, ...commits, "--") : [];
  return new Map(ids.map((id) => [hashCommit(id), id]));
}

/** Reads `--raw -z` output. Of a merge's several parents, it keeps the first. */
export function parseChanges(output: Buffer): Change[] {
  const fields = fieldsOf(output);
  const changes: Change[] = [];
  const idOf = (id = ""): string | null => (/^0*$/.test(id) ? null : id);
  for (let at = 0; at < fields.length; ) {
    const words = (fields[at++] ?? "").replace(/^:+/, "").split(" ");
    const sides = (words.length - 1) / 2;
    changes.push({
      path: fields[at++] ?? "",
      ...(sides === 2 && words[4]?.startsWith("R") && { renamed_to: fields[at++] ?? "" }),
      base: idOf(words[sides]),
      baseMode: words[0] ?? ABSENT,
      blob: idOf(words.at(-2)),
      mode: words[sides - 1] ?? ABSENT,
    });
  }
  return changes;
}

const RAW = ["-r", "-z", "--raw", "--no-abbrev", "--ignore-submodules=none"];

export async function changesBetween(root: string, from: string, to: string, renames = false): Promise<Change[]> {
  const args = ["diff-tree", ...RAW, renames ? "-M" : "--no-renames", from, to, "--"];
  return parseChanges(await runGit(root, args, { env: withoutIndex(root) }));
}

/** What each of the commits changed, in their order. */
export async function changesIn(root: string, commits: string[]): Promise<Change[]> {
  if (commits.length === 0) return [];
  const args = ["diff-tree", ...RAW, "--stdin", "--no-commit-id", "--no-renames", "--root", "-c"];
  return parseChanges(await runGit(root, args, { input: `${commits.join("\n")}\n`, env: withoutIndex(root) }));
}

/** The blobs that each path has had, in the order of the changes. */
export function versionsOf(changes: Change[]): Map<string, string[]> {
  const versions = new Map<string, string[]>();
  for (const { path, blob } of changes) {
    const known = versions.get(path) ?? [];
    if (blob && !known.includes(blob)) versions.set(path, [...known, blob]);
  }
  return versions;
}

/** What a commit has at those paths. */
export async function entriesAt(root: string, commit: string, paths: string[]): Promise<Map<string, TreeEntry>> {
  const entries = new Map<string, TreeEntry>();
  // A command line has a limited length. With -t, a folder is listed even when a path inside it is asked for too.
  for (let at = 0; at < paths.length; at += 100) {
    const args = ["--literal-pathspecs", "ls-tree", "-z", "-t", commit, "--", ...paths.slice(at, at + 100)];
    for (const field of fieldsOf(await runGit(root, args))) {
      const tab = field.indexOf("\t");
      const [mode = "", , blob = ""] = field.slice(0, tab).split(" ");
      entries.set(field.slice(tab + 1), { mode, blob });
    }
  }
  return entries;
}
