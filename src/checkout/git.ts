import { spawnSync } from "node:child_process";
import { projectName } from "../protocol/project-name.ts";

/** What git prints, or undefined if it fails. */
export function git(cwd: string, ...args: string[]): string | undefined {
  const { status, stdout } = spawnSync("git", args, { cwd, encoding: "utf8", maxBuffer: Infinity });
  return status === 0 ? stdout.replace(/\r?\n$/, "") : undefined;
}

/** The project that the `origin` remote, or else the first, names. */
export function projectOfRemote(cwd: string): string | undefined {
  const remotes = git(cwd, "remote")?.split("\n").filter(Boolean) ?? [];
  const remote = remotes.includes("origin") ? "origin" : remotes[0];
  const url = remote && git(cwd, "remote", "get-url", "--", remote);
  try {
    return url ? projectName(url) : undefined;
  } catch {
    return undefined; // A remote that is a local folder names no project.
  }
}
