/** What checkouts tell each other of their unmerged work. None of it is file content. */

/** A checkout summarises what is past these, so that a whole report fits in one request. */
export const UNMERGED_LIMITS = {
  files: 2000,
  /** Of the files' entries, as JSON. */
  reportBytes: 900_000,
  reportHunks: 15_000,
  fileHunks: 500,
  fileBytes: 2_000_000,
  commits: 200,
  earlierVersions: 8,
} as const;

/** Lines `[start, end)` of the base, counted from 0, become `count` lines whose keyed hash is `hash`. */
export type Hunk = [start: number, end: number, count: number, hash: string];

/** First and last line, counted from 1. */
export type LineRange = [first: number, last: number];

/** One changed file of a work. */
export interface FileEntry {
  /** The path at the work's base, or that of a new file. Unique within a work. */
  path: string;
  renamed_to?: string;
  /** Where the base branch has moved the file since the work's base. */
  moved_to?: string;
  /** The blob id at the base. Null for a new file. */
  base: string | null;
  /** The blob id now. Null for a deleted file. */
  blob: string | null;
  /** Git's mode now, unless it is 100644 both now and at the base. */
  mode?: string;
  /** Empty for a new, deleted, binary or summarised file. */
  hunks: Hunk[];
  /** Git does not merge it by lines: a binary file, a symbolic link or a submodule. */
  binary?: boolean;
  /** Too large a change to list. */
  summarised?: boolean;
  /** The hunks since each version that the work has committed, newest first. Stacked branches part at one. */
  earlier?: { base: string; hunks: Hunk[] }[];
}

export interface WorkDescription {
  branch: string;
  /** A keyed hash of the commit where the work left the base branch. Empty before the first commit. */
  base: string;
  /** Keyed hashes of the work's own commits, newest first. */
  commits: string[];
  /** How many changed files are past the limits and have no entry. Any path may be among them. */
  omitted?: number;
}

/** Another work as the server hands it back, with its entries for the paths in question. */
export interface OtherWork extends WorkDescription {
  work_id: string;
  machine?: string;
  session_id?: string;
  task?: string;
  files: FileEntry[];
}

export const CONFLICT_KINDS = ["lines", "add", "delete", "rename", "binary", "base"] as const;
export type ConflictKind = (typeof CONFLICT_KINDS)[number];

/** `path` and `lines` are the judging side's. The rest describes the other side. */
export interface Conflict {
  path: string;
  kind: ConflictKind;
  lines?: LineRange[];
  branch: string;
  machine?: string;
  session_id?: string;
  task?: string;
  /** Absent when the other side is the base branch. */
  work_id?: string;
  /** Set when the other side has the file under another name. */
  their_path?: string;
  their_lines?: LineRange[];
}

/** What could not be judged. The path is "." when that is the work as a whole. */
export interface Unknown {
  path: string;
  branch: string;
  reason: string;
  work_id?: string;
}

export interface Verdict {
  conflicts: Conflict[];
  unknown: Unknown[];
}

/** Every name of the file. Two entries can collide when they share one, or one's is a folder of the other's. */
export const pathsOf = (entry: FileEntry): string[] =>
  [entry.path, entry.renamed_to, entry.moved_to].filter((path) => path !== undefined);

/** The folders that hold a path, outermost first. */
export function foldersOf(path: string): string[] {
  const parts = path.split("/");
  return parts.slice(1).map((_, index) => parts.slice(0, index + 1).join("/"));
}
