// The hooks' side of repair: a few stats, and only if those differ a process that does the work.
import { spawn } from "node:child_process";
import { statSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { STATE_PATHS, statePath } from "../../checkout/state/paths.ts";
import { listOf, record, text } from "../../checkout/state/shapes.ts";
import { fact, Store } from "../../checkout/state/store.ts";
import { within } from "../../system/waiting.ts";

/** The files whose change can undo the set-up, with their times when it was last sound. */
interface Watched {
  /** The state folder, under the name that release 4d8227d gave it. */
  home: string;
  paths: string[];
  times: (number | null)[];
}

const WATCHED = fact(STATE_PATHS.watched, record<Watched>({ paths: listOf(text) }), { until: "removal", spare: true });

/** A slower repair finishes in the background. */
const WAIT_MS = 2000;

const stateOf = (stateDir: string, paths: string[]): Watched => ({
  home: stateDir,
  paths,
  times: paths.map((path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? null),
});

export function noteWatched(stateDir: string, paths: string[]): void {
  new Store(stateDir).set(WATCHED, stateOf(stateDir, paths));
}

/** Puts back what has been undone since the last look, as by a manager of git hooks. Gives what it could not. */
export async function repairSetUp(stateDir: string, cwd: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const noted = new Store(stateDir).get(WATCHED);
  if (!noted || isDeepStrictEqual(noted, stateOf(stateDir, noted.paths))) return undefined;
  const child = spawn(process.execPath, [statePath(stateDir, "hookSetup")], {
    cwd,
    env,
    stdio: ["ignore", "ignore", "pipe"],
    windowsHide: true,
  });
  let trouble = "";
  child.stderr.setEncoding("utf8").on("data", (chunk) => {
    trouble += chunk;
  });
  await within(WAIT_MS, new Promise((resolve) => child.on("error", resolve).on("close", resolve)));
  return trouble.trim() || undefined;
}
