// The entry point of hook.cjs, which `coord init` copies next to the settings that it saves.
import { readFileSync, realpathSync } from "node:fs";
import { dirname } from "node:path";
import { readSaved } from "../../checkout/saved.ts";
import { messageOf } from "../../system/failure.ts";
import { harmless } from "../../system/output.ts";
import { claudeDialect as dialect } from "../claude-code/dialect.ts";
import { guardCommit } from "../commit-guard.ts";
import { HANDLERS } from "./handlers.ts";
import { Hook } from "./hook.ts";
import { waitForMail } from "./wake.ts";

/** Exits outright: a DNS lookup that hangs would otherwise hold the process. */
function finish(code: number, stream: "stdout" | "stderr" = "stdout", text = ""): void {
  if (text) process[stream].write(text, () => process.exit(code));
  else process.exit(code);
}

async function main([, script = "", mode]: string[]): Promise<void> {
  const home = dirname(realpathSync(script));
  const saved = readSaved(home);
  if (!saved) return finish(0);
  if (mode === "guard") return finish(await guardCommit(home, saved, dialect));

  const payload = JSON.parse(readFileSync(0, "utf8")) as Record<string, unknown>;
  const event = dialect.read(payload);
  if (!event) return finish(0);
  const hook = new Hook(home, saved, dialect, event);
  if (mode === "wake") {
    process.stdout.write(dialect.wake.announcement);
    // An outage is reported by the other hooks.
    const mail = await waitForMail(hook, dialect.wake.agentPid(process.env)).catch(() => undefined);
    return mail ? finish(dialect.wake.exitCode, "stderr", harmless(mail)) : finish(0);
  }
  const reply = await HANDLERS[event.kind](hook);
  const output = dialect.write({ ...reply, warning: hook.warning && harmless(hook.warning) }, payload);
  finish(0, "stdout", output ? JSON.stringify(output) : "");
}

// A broken hook must not stop anyone's work.
main(process.argv).catch((error: unknown) => finish(0, "stderr", `coord: ${harmless(messageOf(error))}\n`));
