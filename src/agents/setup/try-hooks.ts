import { spawnSync } from "node:child_process";
import type { Checkout } from "../../checkout/checkout.ts";
import type { Saved } from "../../checkout/saved.ts";
import { Failure } from "../../system/failure.ts";
import type { Vendor } from "../vendor.ts";
import { VENDORS } from "../vendors.ts";
import { clientsOf } from "./set-up.ts";

/** Runs each installed hook command as its agent would, but so that it only answers with its folder. Gives their number. */
export function tryHooks(checkout: Checkout, saved: Saved): number {
  const env = { ...process.env, COORD_HOOK_CHECK: "1", CLAUDE_PROJECT_DIR: checkout.root };
  let count = 0;
  for (const { title, installedCommands } of clientsOf(saved).map((name): Vendor => VENDORS[name])) {
    for (const command of new Set(installedCommands?.(checkout))) {
      const options = { cwd: checkout.root, env, shell: true, input: "", encoding: "utf8", timeout: 20_000 } as const;
      const { stdout, stderr, error } = spawnSync(command, options);
      if (stdout !== checkout.home)
        throw new Failure(
          `${title}'s hook command does not work. ${error?.message ?? (stderr.trim() || "It did not reach this repository's hook.")}`,
        );
      count++;
    }
  }
  return count;
}
