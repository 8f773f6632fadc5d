import { createHash, createHmac } from "node:crypto";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Hunk } from "../../protocol/unmerged.ts";
import { fieldsOf, runGit } from "../../system/git.ts";
import { inScratch } from "./git.ts";

export interface Pair {
  from: Buffer | undefined;
  to: Buffer | undefined;
  /** The content that keys the hashes, if not `from`. Both checkouts have it, and the server does not. */
  key?: Buffer | undefined;
}

type Files = [name: string, content: Buffer][];

/** Compares two made-up folders in one run of git, out of reach of anyone's settings and attributes. */
function diffFolders(before: Files, after: Files, flags: string[]): Promise<Buffer> {
  return inScratch(async (folder) => {
    for (const [side, files] of Object.entries({ a: before, b: after })) {
      await mkdir(join(folder, side));
      for (const [name, content] of files) await writeFile(join(folder, side, name), content);
    }
    const env = {
      HOME: folder,
      XDG_CONFIG_HOME: folder,
      GIT_CONFIG_GLOBAL: join(folder, "absent"),
      GIT_CONFIG_NOSYSTEM: "1",
      GIT_ATTR_NOSYSTEM: "1",
      GIT_CEILING_DIRECTORIES: dirname(folder),
    };
    return runGit(folder, ["diff", "--no-index", ...flags, "a", "b"], { env, allow: [1] });
  });
}

function parseHunks(patch: string, keyContent: Buffer): Hunk[] {
  const key = createHash("sha256").update(keyContent).digest();
  const runs: { start: number; end: number; added: string[] }[] = [];
  let line = 0;
  let previous = "";
  for (const text of patch.slice(patch.indexOf("\n@@") + 1).split("\n")) {
    const mark = text.charAt(0);
    if (mark === "\\") {
      // The line before has no newline, so it differs from the same text with one.
      const added = previous === "+" ? runs.at(-1)?.added : undefined;
      added?.push(added.pop()?.slice(0, -1) ?? "");
      continue;
    }
    if (mark === "@") line = Math.max(0, Number.parseInt(text.slice(4), 10) - 1);
    if (mark === " ") line++;
    if (mark === "+" || mark === "-") {
      if (previous !== "+" && previous !== "-") runs.push({ start: line, end: line, added: [] });
      const run = runs.at(-1);
      if (run && mark === "-") run.end = ++line;
      else run?.added.push(`${text.slice(1)}\n`);
    }
    previous = mark;
  }
  return runs.map(({ start, end, added }) => {
    const hash = createHmac("sha256", key).update(added.join(""), "latin1").digest("hex").slice(0, 12);
    return [start, end, added.length, hash];
  });
}

/** The hunks of each pair as git's merge would find them, or undefined where a side is missing. */
export async function diffPairs(pairs: Pair[]): Promise<(Hunk[] | undefined)[]> {
  const hunks = pairs.map(({ from, to }): Hunk[] | undefined => (from && to ? [] : undefined));
  const before: Files = [];
  const after: Files = [];
  for (const [index, { from, to }] of pairs.entries()) {
    if (!from || !to || from.equals(to)) continue;
    before.push([`${index}`, from]);
    after.push([`${index}`, to]);
  }
  if (before.length === 0) return hunks;
  // With no context at all, git trims the common tail first, and then places some hunks differently from a merge.
  const flags = ["-U1", "--histogram", "--no-indent-heuristic", "--no-renames", "--text"];
  const output = `\n${(await diffFolders(before, after, flags)).toString("latin1")}`;
  for (const patch of output.split("\ndiff --git a/a/").slice(1)) {
    const index = Number.parseInt(patch, 10);
    const key = pairs[index]?.key ?? pairs[index]?.from;
    if (key) hunks[index] = parseHunks(patch, key);
  }
  return hunks;
}

/** Which removed content git takes to have become which added content, as pairs of indexes. */
export async function pairByContent(removed: Buffer[], added: Buffer[]): Promise<[from: number, to: number][]> {
  if (removed.length === 0 || added.length === 0) return [];
  const named = (contents: Buffer[], prefix: string): Files =>
    contents.map((content, index) => [`${prefix}${index}`, content]);
  const flags = ["-M", "-z", "--name-status", "--diff-filter=R"];
  const fields = fieldsOf(await diffFolders(named(removed, "x"), named(added, "y"), flags));
  const indexAt = (at: number): number => Number(fields[at]?.slice("a/x".length));
  return Array.from({ length: fields.length / 3 }, (_, pair) => [indexAt(pair * 3 + 1), indexAt(pair * 3 + 2)]);
}
