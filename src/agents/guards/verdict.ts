import { messageOf } from "../../system/failure.ts";
import { causeOf, logError } from "../../system/log.ts";
import { joinTexts } from "../events/wording.ts";

/** What a guard makes of an event. */
export interface Verdict {
  /** Refuses the tool, with the reason for the model. */
  deny?: string | undefined;
  /** For the model. */
  context?: string | undefined;
  /** For the person and the model. */
  warning?: string | undefined;
  /** The guard could not tell, and so lets the tool through. */
  unchecked?: boolean | undefined;
  /** For the log, so it quotes nothing that the agent or another session wrote. */
  why?: string | undefined;
  /** The files that were judged, for the log. */
  files?: string[] | undefined;
}

/** Several verdicts as one. The first refusal stands. */
export function combine(verdicts: Verdict[]): Verdict {
  const refusal = verdicts.find(({ deny }) => deny);
  const decisive = refusal ? [refusal] : verdicts;
  return {
    deny: refusal?.deny,
    context: joinTexts(...verdicts.map(({ context }) => context)),
    warning: verdicts.find(({ warning }) => warning)?.warning,
    unchecked: decisive.some(({ unchecked }) => unchecked),
    why: [...new Set(decisive.flatMap(({ why }) => why ?? []))].join("; ") || undefined,
    files: decisive.flatMap(({ files }) => files ?? []),
  };
}

/** A guard that fails says so, and costs no other guard its say. `against` completes "was not checked against ...". */
export async function guarded(against: string, guard: () => Verdict | Promise<Verdict>): Promise<Verdict> {
  try {
    return await guard();
  } catch (error) {
    logError(`check a step against ${against}`, error);
    const cause = JSON.stringify(messageOf(error).slice(0, 300));
    return {
      unchecked: true,
      warning: `Session Coordinator: this step was not checked against ${against}: ${cause}. Try: coord doctor`,
      why: `not checked against ${against}: ${causeOf(error)}`,
    };
  }
}

/** Asks guards in order, until one refuses. Each is named by what it checks against. */
export async function firstRefusal(guards: Record<string, () => Verdict | Promise<Verdict>>): Promise<Verdict> {
  const verdicts: Verdict[] = [];
  for (const [against, guard] of Object.entries(guards)) {
    verdicts.push(await guarded(against, guard));
    if (verdicts.at(-1)?.deny) break;
  }
  return combine(verdicts);
}
