import { execFileSync } from "node:child_process";
import { join } from "node:path";

/** The ids of the companions that serve a repository. */
export const companionsOf = ({ root }) =>
  execFileSync("ps", ["-A", "-ww", "-o", "pid=,args="], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.endsWith(`${join(root, ".git/coord/hook.cjs")} companion`))
    .map((line) => Number.parseInt(line, 10));
