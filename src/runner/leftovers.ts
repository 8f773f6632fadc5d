// What an agent can leave in its worktree that no commit carries: repositories inside it, and files that git ignores.
import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { namesOf, type Repository } from "../landing/repository.ts";
import { statOf } from "../system/files.ts";

/** As much of a worktree as is needed here. */
export interface Folder {
  path: string;
  repository: Repository;
  record: {
    byproducts: Record<string, string>;
    included?: string[];
    nested?: Record<string, string>;
    ready?: { at: number; ignored: string[] };
    handed?: { files: Record<string, string> } | undefined;
  };
  git(args: string[], options?: { allow?: number[] }): Promise<string>;
}

/** Differs once the file has been written. */
export function looksOf(folder: string, file: string): string {
  const found = statOf(join(folder, file));
  return found?.isDirectory() ? "folder" : `${found?.size} ${found?.mtimeMs}`;
}

export const untrackedRepositories = async (folder: Folder): Promise<string[]> =>
  namesOf(await folder.git(["ls-files", "-z", "--others", "--exclude-standard"])).filter((path) => path.endsWith("/"));

/** For each submodule that is checked out: its commit on the first line, and then its status. */
export async function nestedState(folder: Folder): Promise<Record<string, string>> {
  const state: Record<string, string> = {};
  for (const entry of namesOf(await folder.git(["ls-files", "-z", "--stage"]))) {
    const path = entry.slice(entry.indexOf("\t") + 1);
    const cwd = join(folder.path, path);
    if (!entry.startsWith("160000") || !existsSync(join(cwd, ".git"))) continue;
    const asked = [
      ["rev-parse", "HEAD"],
      ["status", "--porcelain"],
    ].map((args) => folder.repository.ask(args, { cwd }));
    state[path] = (await Promise.all(asked)).join("\n");
  }
  return state;
}

/** A commit records only a nested repository's id, so what that has not pushed cannot land, and would go with the folder. */
export async function nestedWithOwnWork(folder: Folder): Promise<string[]> {
  const { byproducts, nested = {} } = folder.record;
  const found = (await untrackedRepositories(folder)).filter((path) => !(path in byproducts));
  for (const [path, state] of Object.entries(await nestedState(folder))) {
    if (state === nested[path]) continue;
    const [before, ...statusBefore] = nested[path]?.split("\n") ?? [];
    const unpushed = ["rev-list", "-1", "--all", "--not", "--remotes", ...(before ? [before] : [])];
    const isDirty = state.split("\n").slice(1).join("") !== statusBefore.join("");
    if (isDirty || (await folder.repository.ask(unpushed, { cwd: join(folder.path, path) }))) found.push(path);
  }
  return found;
}

/** Tools fill these, and fill them again. */
const CACHES =
  /(?:^|\/)(?:node_modules|__pycache__|\.venv|\.tox|\.gradle|\.next|\.turbo|\.nyc_output|lcov-report|lcov\.info|\.\w*_?cache|target\/(?:debug|release))(?:\/|$)/;

/** The files that git ignores and that have been written since the set-up. */
export async function ignoredWork(folder: Folder): Promise<string[]> {
  const { ready, included = [] } = folder.record;
  if (!ready) return [];
  const written = (name: string, isNew: boolean): string[] => {
    const found = statOf(join(folder.path, name));
    if (!found || CACHES.test(name)) return [];
    if (found.isDirectory())
      return readdirSync(join(folder.path, name)).flatMap((inner) => written(`${name}/${inner}`, isNew));
    // The agents' settings in the tree are ours, and may be written again at any time.
    const isSettings = !isNew && name.startsWith(".") && !included.includes(name);
    return isNew || (found.mtimeMs > ready.at && !isSettings) ? [name] : [];
  };
  const listed = await folder.git(["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"]);
  const wasThere = (name: string): boolean =>
    ready.ignored.some(
      (old) =>
        old === name || (old.endsWith("/") && name.startsWith(old)) || (name.endsWith("/") && old.startsWith(name)),
    );
  return [...new Set(namesOf(listed).flatMap((name) => written(name.replace(/\/$/, ""), !wasThere(name))))];
}

export function copyFiles(from: string, to: string, files: string[]): void {
  for (const file of files) cpSync(join(from, file), join(to, file), { verbatimSymlinks: true });
}
