import { checkoutsAround } from "../../checkout/checkout.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { Failure } from "../../system/failure.ts";
import { type LogEntry, readLog } from "../../system/log.ts";
import { report } from "../../system/output.ts";
import type { Flags } from "../settings.ts";

/** For a terminal. `--json` gives them all. */
const SHOWN = 200;

function describe({ at, kind, what, why, decision, session, tool, files, ms }: LogEntry): string {
  const time = new Date(at).toLocaleString("sv");
  if (kind === "error") return `${time}  error: could not ${what}: ${why}`;
  if (kind === "healed") return `${time}  healed ${what}: ${why}`;
  const subject = [session, what.replace("_", " "), tool, files?.join(", ")].filter(Boolean).join("  ");
  const outcome = [decision, why].filter(Boolean).join(": ");
  return `${time}  ${subject}${outcome && `  ${outcome}`}${ms === undefined ? "" : ` (${ms} ms)`}`;
}

/** It needs neither the server nor a sound set-up, since either may be what is wrong. */
export function logs(flags: Flags & { hooks?: boolean }): void {
  if (!flags.hooks)
    throw new Failure("Say which log to show: coord logs --hooks. The runner's logs are the files in .git/coord/logs.");
  const around = [...checkoutsAround(".")].map(({ stateDir }) => statePath(stateDir, "log"));
  if (!around.length) throw new Failure("This is not a repository. Run coord logs where the agent works.");
  // In a submodule that has no set-up of its own, the hooks are its parent's.
  const entries = around.map(readLog).find((found) => found.length) ?? [];
  const earlier = entries.length > SHOWN ? [`${entries.length - SHOWN} earlier entries are shown with --json.`] : [];
  report(flags, { entries }, () =>
    entries.length
      ? [...earlier, ...entries.slice(-SHOWN).map((entry) => describe(entry).replaceAll("\n", "\\n"))].join("\n")
      : "No hook has logged anything here. If an agent has worked here, run: coord doctor",
  );
}
