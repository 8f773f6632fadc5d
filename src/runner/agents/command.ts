// The agent of --command: any program, with the prompt on its standard input.

import { keepTail, runShell } from "../../system/supervise.ts";
import type { Agent, AgentSession, Turn, Workplace } from "../agent.ts";

/** EX_TEMPFAIL in sysexits.h: nothing is wrong with the task, so try later. */
const PAUSED = 75;

function open(command: string, { cwd, env, log, idleMs }: Workplace): AgentSession {
  const closing = new AbortController();
  let running: Promise<unknown> | undefined;
  return {
    id: undefined,
    remembers: false,
    async prompt(input, { signal, onText }): Promise<Turn> {
      let said = "";
      const run = runShell(command, {
        cwd,
        env,
        input,
        idleMs,
        signal: AbortSignal.any([signal, closing.signal]),
        log(text) {
          log(text);
          said = keepTail(said, text);
          onText?.(said);
        },
      });
      running = run;
      const { ok, code, how, tail: text } = await run;
      if (ok) return { outcome: "finished", text };
      if (code === PAUSED) return { outcome: "paused", text, cause: `The command ${how}, which asks for a pause.` };
      return { outcome: "failed", text, cause: `The command ${how}.` };
    },
    async close() {
      closing.abort();
      await running;
    },
  };
}

export const commandAgent = (command: string): Agent => ({
  title: "the command",
  open: (workplace) => open(command, workplace),
});
