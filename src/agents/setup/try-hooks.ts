import { spawnSync } from "node:child_process";
import { basename } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import type { RepoConfig } from "../../checkout/state/config.ts";
import { Failure } from "../../system/failure.ts";
import { VENDORS } from "../vendors/index.ts";
import type { Vendor } from "../vendors/vendor.ts";
import { installedRelays } from "./git-relay.ts";
import { clientsOf } from "./set-up.ts";

/** Runs each installed hook command as its agent would, but so that it only answers with its folder. Gives their number. */
export function tryHooks(checkout: Checkout, config: RepoConfig): number {
  const env = { ...process.env, COORD_HOOK_CHECK: "1", CLAUDE_PROJECT_DIR: checkout.root };
  let count = 0;
  for (const { title, installedCommands } of clientsOf(config).map((name): Vendor => VENDORS[name])) {
    for (const command of new Set(installedCommands?.(checkout))) {
      const options = { cwd: checkout.root, env, shell: true, input: "", encoding: "utf8", timeout: 20_000 } as const;
      const { stdout, stderr, error } = spawnSync(command, options);
      if (stdout !== checkout.stateDir)
        throw new Failure(
          `${title}'s hook command does not work. ${error?.message ?? (stderr.trim() || "It did not reach this repository's hook.")}`,
        );
      count++;
    }
  }
  return count;
}

/** Runs each relayed git hook so that it only names the repository's own hook, and does not start it. */
export function tryRelays({ root, stateDir }: Checkout): void {
  for (const relay of installedRelays(stateDir)) {
    const env = { ...process.env, COORD_HOOK_CHECK: "1", COORD_RELAY: relay };
    // An alias runs in git's own shell, which on Windows is not on PATH. The 1 tells post-checkout that the tree is not new.
    const args = ["-c", 'alias.coord-relay=!"$COORD_RELAY" 1', "coord-relay"];
    const { stdout, stderr, error } = spawnSync("git", args, { cwd: root, env, encoding: "utf8", timeout: 20_000 });
    const name = basename(relay);
    if (error || !stdout.endsWith(`/${name}`))
      throw new Failure(
        `Git's ${name} hook cannot run, so git will fail or skip your own hook. ${error?.message ?? (stderr.trim() || "It gave no answer.")}\nDelete ${relay}, so that coord init writes it anew.`,
      );
  }
}
