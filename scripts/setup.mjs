// Installs dependencies when they are missing or older than the lockfile, so that every npm script works on a
// fresh clone. It has to run on bare Node 20.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const stamp = "node_modules/.lockfile-hash";
const wanted = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");

// `--record` runs from `prepare`, at the end of any install.
if (process.argv.includes("--record")) {
  writeFileSync(stamp, wanted);
} else if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== wanted) {
  console.error("Installing dependencies. This takes about a minute, once.");
  // npm's own Node, since the one in node_modules is about to be replaced.
  const { npm_node_execpath: node = process.execPath, npm_execpath: npm = "" } = process.env;
  const { status } = spawnSync(node, [npm, "ci", "--include=dev", "--loglevel=error"], { stdio: ["ignore", 2, 2] });
  process.exit(status ?? 1);
}
