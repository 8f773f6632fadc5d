// Puts overwritten work back, and loses nothing that is there now.
import { chmodSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Failure, messageOf } from "../../system/failure.ts";
import { statOf } from "../../system/files.ts";
import { askGit } from "../../system/git.ts";
import { logFailure } from "../../system/log.ts";
import { realPath } from "../checkout.ts";
import { statePath } from "../state/paths.ts";
import { type Content, contentOf, isSame, LARGEST_FILE, MEGABYTE } from "./copies.ts";
import { addEntry, type Entry, keptContent, removeEntry } from "./entries.ts";
import { stampOf } from "./working-tree.ts";

export interface Outcome {
  path: string;
  result: "restored" | "merged" | "replaced" | "unchanged" | "skipped";
  /** For `replaced`: the new entry that holds what was there. */
  kept_as?: string | undefined;
  /** For `skipped`. */
  reason?: string;
}

interface Step extends Outcome {
  stamp?: string;
  present?: Content;
  wanted?: Content;
}

/** As it would be checked out, so with the working tree's line endings. */
const committed = (root: string, commit: string | undefined, path: string): Promise<Buffer | undefined> =>
  askGit(root, ["cat-file", "--filters", `${commit ?? "HEAD"}:${path}`]).catch(logFailure("read a committed file"));

/** Undefined for a conflict, and for binaries. */
async function merge(
  stateDir: string,
  versions: [present: Buffer, base: Buffer, lost: Buffer],
): Promise<Buffer | undefined> {
  const folder = mkdtempSync(statePath(stateDir, "rescue", "merge-"));
  try {
    for (const [index, bytes] of versions.entries()) writeFileSync(join(folder, String(index)), bytes);
    return await askGit(folder, ["merge-file", "--stdout", "0", "1", "2"]).catch(logFailure("merge a rescued file"));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function plan(stateDir: string, { root, head }: Entry, path: string, lost: Content | undefined): Promise<Step> {
  const file = join(root, path);
  const skip = (reason: string): Step => ({ path, result: "skipped", reason });
  if (!lost) return skip("it was too large to keep, or its copy is damaged");
  if (realPath(dirname(file)) !== dirname(file)) return skip("one of its folders is now a link; move that away first");
  const [stamp, present] = [stampOf(file), contentOf(file)];
  if (!present)
    return skip(`what is there now is a folder, unreadable or over ${LARGEST_FILE / MEGABYTE} MB; move it away first`);
  if (isSame(lost, present)) return { path, result: "unchanged" };
  const step = { path, stamp, present, wanted: lost };
  if (present.kind === "absent") return { ...step, result: "restored" };
  const base = present.kind === "file" ? await committed(root, head, path) : undefined;
  if (base?.equals(present.bytes)) return { ...step, result: "restored" };
  const bytes = base && lost.kind === "file" ? await merge(stateDir, [present.bytes, base, lost.bytes]) : undefined;
  // A merge that changes nothing would not give back the version that was asked for.
  if (!bytes || bytes.equals(present.bytes)) return { ...step, result: "replaced" };
  return { ...step, result: "merged", wanted: { ...lost, bytes, mode: lost.mode | (present.mode & 0o111) } };
}

/** By renaming, so that a link in its place is replaced and not followed. */
function put(file: string, { kind, mode, bytes }: Content): void {
  const temporary = join(dirname(file), `.coord-rescue-${process.pid}`);
  try {
    if (kind === "absent") rmSync(file, { force: true });
    else {
      mkdirSync(dirname(file), { recursive: true });
      if (kind === "link") symlinkSync(bytes, temporary);
      else writeFileSync(temporary, bytes, { mode, flag: "wx" });
      if (kind === "file") chmodSync(temporary, mode);
      renameSync(temporary, file);
    }
  } finally {
    if (statOf(temporary)) rmSync(temporary);
  }
}

function carryOut(root: string, { path, result, reason, stamp, wanted }: Step, keptAs: string | undefined): Outcome {
  if (!wanted) return reason ? { path, result, reason } : { path, result };
  try {
    if (stampOf(join(root, path)) !== stamp) throw new Error("it is being changed; try again");
    put(join(root, path), wanted);
    return result === "replaced" ? { path, result, kept_as: keptAs } : { path, result };
  } catch (error) {
    return { path, result: "skipped", reason: messageOf(error) };
  }
}

/** The entry goes once all of its files are back. */
export async function restore(stateDir: string, entry: Entry): Promise<Outcome[]> {
  const { id, root, tree, head, files } = entry;
  if (!statOf(root)) throw new Failure(`${id} belongs in ${root}, which is gone. Make that folder, and try again.`);
  const steps: Step[] = [];
  for (const [index, { path }] of files.entries())
    steps.push(await plan(stateDir, entry, path, keptContent(stateDir, entry, index)));
  const displaced = steps.flatMap(({ path, result, present }) =>
    result === "replaced" ? { path, content: present } : [],
  );
  const keptAs = displaced.length
    ? addEntry(stateDir, { root, tree, head, by: `coord rescue ${id}` }, displaced).id
    : undefined;
  const outcomes = steps.map((step) => carryOut(root, step, keptAs));
  if (outcomes.every(({ result }) => result !== "skipped")) removeEntry(stateDir, id);
  return outcomes;
}
