// Which project a repository belongs to when nobody says.

import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { basename, resolve } from "node:path";
import type { Identity } from "../protocol/admin.ts";
import { onlyProject } from "../protocol/project-name.ts";
import { askGitSync } from "../system/git.ts";
import { realPath } from "./checkout.ts";
import { isLocalRemote, namesOfRemote } from "./remote-names.ts";

/** Clones of clones are followed this far, which also ends a circle. */
const MAX_HOPS = 4;

/** `origin` first. git applies insteadOf to the URLs. */
function remotesOf(cwd: string): { name: string; url: string }[] {
  const names = askGitSync(cwd, "remote")?.split("\n").filter(Boolean) ?? [];
  return names
    .sort((a, b) => Number(b === "origin") - Number(a === "origin"))
    .map((name) => ({ name, url: askGitSync(cwd, "remote", "get-url", "--", name) ?? "" }));
}

/** The names that the `origin` remote, or else the first, gives. A remote that is a folder gives those of its own remote. */
function remoteNames(cwd: string, hops = 0): string[] {
  const url = remotesOf(cwd)[0]?.url;
  if (!url || hops > MAX_HOPS) return [];
  if (!isLocalRemote(url)) return namesOfRemote(url);
  const further = remoteNames(resolve(cwd, url.replace(/^file:\/\//, "")), hops + 1);
  return further.length || !url.startsWith("file:") ? further : namesOfRemote(url);
}

export const projectOfRemote = (cwd: string): string | undefined => remoteNames(cwd)[0];

/** A name for what has no remote to go by: from the first commit, which clones share, or else from where it lies. */
function ownName(root: string): string {
  const isWhole = askGitSync(root, "rev-parse", "--is-shallow-repository") === "false";
  const first = isWhole && askGitSync(root, "rev-list", "--max-parents=0", "--first-parent", "HEAD", "--");
  if (first) return `repo-${first.slice(0, 12)}`;
  const place = realPath(root);
  const label = /[a-z\d][\w-]{0,40}/.exec(basename(place).toLowerCase())?.[0] ?? "folder";
  return `${label}-${createHash("sha256").update(`${hostname()}\n${place}`).digest("hex").slice(0, 8)}`;
}

/**
 * The project for a folder. `whoami` is asked only when there is a choice: a name that the team already uses wins, and
 * with no remote so does a token's only project.
 */
export async function chooseProject(root: string, whoami: () => Promise<Identity | undefined>): Promise<string> {
  const names = remoteNames(root);
  const identity = names.length === 1 ? undefined : await whoami();
  const known = [...(identity?.existing_projects ?? []), ...(identity?.projects ?? [])];
  return names.find((name) => known.includes(name)) ?? names[0] ?? onlyProject(identity?.projects) ?? ownName(root);
}

/** Teammates who go by a remote would end up in another project, and never see this one's claims. */
export function remoteNote(project: string, cwd = "."): string[] {
  const follow = (name: string): string => `coord init --project ${name.includes(" ") ? `"${name}"` : name}`;
  const names = remoteNames(cwd);
  const upstream = namesOfRemote(remotesOf(cwd).find(({ name }) => name === "upstream")?.url ?? "");
  if (upstream.includes(project)) return [];
  const notes = upstream[0]
    ? [`The remote upstream names ${upstream[0]}. If your team is there: ${follow(upstream[0])}`]
    : [];
  if (names[0] && !names.includes(project))
    notes.unshift(`The git remote names ${names[0]}. To follow it: ${follow(names[0])}`);
  return notes;
}
