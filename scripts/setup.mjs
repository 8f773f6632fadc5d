// Installs dependencies when they are missing or older than the lockfile, so that every npm script works on a
// fresh clone. It has to run on bare Node 20.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const stamp = "node_modules/.lockfile-hash";
const wanted = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");

// `--record` runs from `prepare`: at the end of any install, but also for `npm link` and `npm pack`, which install nothing.
if (process.argv.includes("--record") && existsSync("node_modules/esbuild")) {
  writeFileSync(stamp, wanted);
} else if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== wanted) {
  const { _PACOTE_NO_PREPARE_: fromGit, npm_config_global, npm_config_install_links } = process.env;
  if (fromGit && npm_config_global === "true" && npm_config_install_links !== "true") {
    // npm would link its temporary clone into the global folder, and then delete the clone.
    console.error("To install this globally from a git URL, run: npm install -g --install-links <url>");
    process.exit(1);
  }
  console.error("Installing dependencies. This takes about a minute, once.");
  // npm's own Node, since the one in node_modules is about to be replaced.
  const { npm_node_execpath: node = process.execPath, npm_execpath: npm = "" } = process.env;
  // The npm that runs this script passes its own flags on, such as those of `npm link` or `npm pack --dry-run`.
  const flags = ["--include=dev", "--global=false", "--location=project", "--dry-run=false", "--loglevel=error"];
  const { status } = spawnSync(node, [npm, "ci", ...flags], { stdio: ["ignore", 2, 2] });
  process.exit(status ?? 1);
}
