import type { ConflictKind, FileEntry, Hunk, LineRange } from "../../protocol/unmerged.ts";
import { isRegular, nameOf, PLAIN } from "./history.ts";
import { collides, inNewFile, lineRangeOf } from "./hunks.ts";

/** How two changes to a file would merge. Undefined is cleanly. */
export type Outcome =
  { kind: ConflictKind; lines?: LineRange[]; their_lines?: LineRange[] } | { reason: string } | undefined;

/** The file at the commit where two works part. */
export interface Origin {
  path: string;
  blob: string | null;
  /** Absent when it is the mode at the works' own bases. */
  mode?: string;
}

export const SUMMARISED = {
  reason: "The change is too large to compare line by line, or its base is not in the clone.",
};

const MOST_RANGES = 20;

const modeOf = (file: FileEntry): string => file.mode ?? PLAIN;

/** Judges two changes as whole files. Gives "lines" when it depends on which lines they change. */
export function compareFiles(origin: Origin, mine: FileEntry, theirs: FileEntry): Outcome | "lines" {
  const isUntouched = (file: FileEntry): boolean =>
    file.blob === origin.blob && nameOf(file) === origin.path && modeOf(file) === origin.mode;
  if (isUntouched(mine) || isUntouched(theirs)) return undefined;
  if (!origin.blob) {
    const isSame = mine.blob === theirs.blob && modeOf(mine) === modeOf(theirs);
    return isSame || !mine.blob || !theirs.blob || nameOf(mine) !== nameOf(theirs) ? undefined : { kind: "add" };
  }
  if (!mine.blob || !theirs.blob) return mine.blob === theirs.blob ? undefined : { kind: "delete" };
  if (new Set([origin.path, nameOf(mine), nameOf(theirs)]).size === 3) return { kind: "rename" };
  const typeOf = (file: FileEntry): string => (isRegular(modeOf(file)) ? PLAIN : modeOf(file));
  if (typeOf(mine) !== typeOf(theirs)) return { kind: "binary" };
  if (new Set([origin.blob, mine.blob, theirs.blob]).size < 3) return undefined;
  return mine.binary || theirs.binary ? { kind: "binary" } : "lines";
}

/** A file's hunks since it was `blob`, if its entry has them. */
export function hunksSince(file: FileEntry, blob: string | null): Hunk[] | undefined {
  if (file.base === blob) return file.summarised ? undefined : file.hunks;
  return file.earlier?.find(({ base }) => base === blob)?.hunks;
}

/** `placed` has each of my hunks in the lines that theirs are counted in, or undefined for one that does not count. */
export function compareHunks(mine: Hunk[], theirs: Hunk[], placed: (Hunk | undefined)[] = mine): Outcome {
  const meets = (a: Hunk | undefined, b: Hunk | undefined): boolean => Boolean(a && b && collides(a, b));
  const lines = inNewFile(mine).filter((_, index) => theirs.some((other) => meets(placed[index], other)));
  if (lines.length === 0) return undefined;
  const theirLines = inNewFile(theirs).filter((_, index) => placed.some((hunk) => meets(hunk, theirs[index])));
  const shown = (hunks: Hunk[]): LineRange[] => hunks.slice(0, MOST_RANGES).map(lineRangeOf);
  return { kind: "lines", lines: shown(lines), their_lines: shown(theirLines) };
}

/** Whether one side makes a file where the other makes a folder. */
export const isFileAgainstFolder = (mine: FileEntry, theirs: FileEntry): boolean =>
  [mine, theirs].every((file) => file.blob && (!file.base || file.renamed_to)) &&
  (nameOf(mine).startsWith(`${nameOf(theirs)}/`) || nameOf(theirs).startsWith(`${nameOf(mine)}/`));

/** Judges two changes that start from the same commit, or from the same blob. */
export function compareOnOneBase(mine: FileEntry, theirs: FileEntry): Outcome {
  if (isFileAgainstFolder(mine, theirs)) return { kind: "add" };
  const blob = mine.path === theirs.path ? mine.base : null;
  const outcome = compareFiles({ path: mine.path, blob }, mine, theirs);
  if (outcome !== "lines") return outcome;
  return mine.summarised || theirs.summarised ? SUMMARISED : compareHunks(mine.hunks, theirs.hunks);
}
