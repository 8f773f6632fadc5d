// The conflicts in an agent's worktree. They are what git's index says, with or without markers.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Change } from "../landing/change.ts";
import { namesOf } from "../landing/repository.ts";
import { statOf } from "../system/files.ts";
import { type Folder, looksOf } from "./leftovers.ts";

export interface Conflict {
  path: string;
  /** `ours` is the agent's side. A `whole` file, such as a binary, cannot be merged by lines. */
  kind: "markers" | "whole" | "deleted_by_us" | "deleted_by_them";
}

/** As git marks a conflict between commits or with a stash, which a file is unlikely to hold for any other reason. */
const MARKERS = "^(<{7,} (HEAD|Updated upstream|ours)|>{7,} [0-9a-f]{7,})";

const bytesOf = (file: string): Buffer | undefined => (statOf(file)?.isFile() ? readFileSync(file) : undefined);

export async function conflictsIn(folder: Folder): Promise<Conflict[]> {
  const stages = new Map<string, string>();
  for (const entry of namesOf(await folder.git(["ls-files", "-z", "--unmerged"]))) {
    const tab = entry.indexOf("\t");
    const path = entry.slice(tab + 1);
    stages.set(path, (stages.get(path) ?? "") + entry[tab - 1]);
  }
  return Array.from(stages, ([path, held]): Conflict => {
    if (!held.includes("2")) return { path, kind: "deleted_by_us" };
    if (!held.includes("3")) return { path, kind: "deleted_by_them" };
    return {
      path,
      kind: /^(?:<{7,}|>{7,}) /m.test(bytesOf(join(folder.path, path))?.toString("latin1") ?? "") ? "markers" : "whole",
    };
  });
}

/** The files of a change that have gained markers, which staging or committing them does not settle. */
async function newlyMarked({ repository }: Folder, { base, head }: Change): Promise<string[]> {
  const changed = await repository.pathsChanged(base, head);
  const markedIn = async (commit: string): Promise<string[]> => {
    const grep = [
      "--literal-pathspecs",
      "grep",
      "-lzIE",
      "--no-color",
      "--no-recurse-submodules",
      MARKERS,
      commit,
      "--",
      ...(changed.length > 200 ? [] : changed),
    ];
    return namesOf(await repository.ask(grep)).map((name) => name.slice(commit.length + 1));
  };
  const marked = changed.length ? await markedIn(head) : [];
  const before = marked.length ? await markedIn(base) : [];
  return marked.filter((path) => !before.includes(path));
}

/** An agent settles a conflict by staging the file or, since it may not be allowed to run git, by writing it. */
export async function unsettledIn(folder: Folder, work: Change): Promise<Conflict[]> {
  const handed = folder.record.handed?.files ?? {};
  const isWritten = ({ path, kind }: Conflict): boolean =>
    path in handed
      ? handed[path] !== looksOf(folder.path, path)
      : kind === "whole" && bytesOf(join(folder.path, path))?.includes(0) === false;
  const unmerged = (await conflictsIn(folder)).filter(
    (conflict) => conflict.kind === "markers" || !isWritten(conflict),
  );
  const marked = (await newlyMarked(folder, work)).filter(
    (path) => !unmerged.some((conflict) => conflict.path === path),
  );
  return [...unmerged, ...marked.map((path): Conflict => ({ path, kind: "markers" }))];
}
