// The entry point of hook-setup.cjs, which brings every tree up to the saved set-up. It says only what went wrong.
import { realpathSync } from "node:fs";
import { dirname } from "node:path";
import { checkoutsAround } from "../../checkout/checkout.ts";
import { readRepoConfig } from "../../checkout/state/config.ts";
import { messageOf } from "../../system/failure.ts";
import { warn } from "../../system/output.ts";
import { Plan } from "../settings/plan.ts";
import { withSetupLock } from "../setup/lock.ts";
import { guardGaps, planTrees, watchSetUp } from "../setup/set-up.ts";

function refresh(stateDir: string): void {
  const checkout = [...checkoutsAround(".")].find((found) => found.stateDir === stateDir);
  const config = readRepoConfig(stateDir);
  if (!checkout || !config) return;
  try {
    planTrees(new Plan(), checkout, config).apply();
    for (const gap of guardGaps(checkout, config)) warn(`Session Coordinator: ${gap}`);
  } finally {
    // After a failure too, so that it is reported once.
    watchSetUp(checkout);
  }
}

// Git gives these to its hooks, and they would turn every git command here to that one tree.
for (const name of ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_PREFIX"])
  delete process.env[name];

withSetupLock(() => refresh(dirname(realpathSync.native(process.argv[1] ?? "")))).catch((error: unknown) =>
  warn(`Session Coordinator: a worktree or the commit guard may not be set up. ${messageOf(error)} Try: coord doctor`),
);
