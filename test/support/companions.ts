import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The ids of the companions that serve a repository. */
export const companionsOf = ({ root }) =>
  execFileSync("ps", ["-A", "-ww", "-o", "pid=,args="], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.endsWith(`${join(root, ".git/coord/hook.cjs")} companion`))
    .map((line) => Number.parseInt(line, 10));

/** How many inotify watches a process holds. Linux only. */
export function watchesOf(pid) {
  const watchesIn = (descriptor) => {
    try {
      return readFileSync(`/proc/${pid}/fdinfo/${descriptor}`, "utf8").match(/^inotify /gm)?.length ?? 0;
    } catch {
      // It was closed after the listing.
      return 0;
    }
  };
  return readdirSync(`/proc/${pid}/fdinfo`).reduce((sum, descriptor) => sum + watchesIn(descriptor), 0);
}
