// The entry point of hook.cjs, which `coord init` copies next to the settings that it saves.
import { readFileSync, realpathSync } from "node:fs";
import { dirname } from "node:path";
import { readSaved } from "../../checkout/saved.ts";
import { harmless } from "../../cli/output.ts";
import { messageOf } from "../../system/failure.ts";
import { guardCommit } from "../commit-guard.ts";
import { EVENTS } from "./events.ts";
import { Hook, type HookInput } from "./hook.ts";
import { waitForMail } from "./wake.ts";

/** Claude Code wakes an idle terminal when a background hook exits with this. */
const WAKE = 2;

/** Exits outright: a DNS lookup that hangs would otherwise hold the process. */
function finish(code: number, stream: "stdout" | "stderr" = "stdout", text = ""): void {
  if (text) process[stream].write(text, () => process.exit(code));
  else process.exit(code);
}

async function main([, script = "", mode]: string[]): Promise<void> {
  const home = dirname(realpathSync(script));
  const saved = readSaved(home);
  if (!saved) return finish(0);
  if (mode === "guard") return finish(await guardCommit(home, saved));

  const hook = new Hook(home, saved, JSON.parse(readFileSync(0, "utf8")) as HookInput);
  if (mode === "wake") {
    // `claude -p` ignores asyncRewake and would wait for this hook, unless it declares itself a background one.
    process.stdout.write('{"async":true}\n');
    const mail = await waitForMail(hook).catch(() => undefined); // The other hooks do the warning.
    return mail ? finish(WAKE, "stderr", harmless(mail)) : finish(0);
  }
  const hookEventName = hook.input.hook_event_name;
  const reply = await EVENTS[hookEventName]?.(hook);
  const output = {
    systemMessage: hook.warning && harmless(hook.warning),
    hookSpecificOutput: reply && { hookEventName, ...reply },
  };
  finish(0, "stdout", reply || hook.warning ? JSON.stringify(output) : "");
}

// A broken hook must not stop anyone's work.
main(process.argv).catch((error: unknown) => finish(0, "stderr", `coord: ${harmless(messageOf(error))}\n`));
