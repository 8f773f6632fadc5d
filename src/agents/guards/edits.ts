// Checks files against other sessions' claims before they are changed.
import type { FileInCheckout } from "../../checkout/checkout.ts";
import { treeId } from "../../checkout/state/tree-id.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { contextText, joinTexts, refusalText } from "../events/wording.ts";
import { FACTS } from "../session/facts.ts";
import type { Step } from "../session/step.ts";
import { groupByTree, stepIn } from "../session/visits.ts";
import { rememberChecked } from "./conflicts.ts";
import { judgeSubagentEdit } from "./subagents.ts";
import { combine, guarded, type Verdict } from "./verdict.ts";

/** A batch that began later than this could outlast the time that an agent allows a hook. */
const LAST_BATCH_MS = 2500;

const TOO_MANY: Verdict = {
  unchecked: true,
  warning: "Session Coordinator: this step changes too many files to check them all against claims in time.",
  why: "there was no time to check all its files",
};

async function judgeBatch(step: Step, batch: FileInCheckout[], claim: boolean): Promise<Verdict> {
  const { conversation, agent, editMode } = step;
  const files = batch.map(({ path }) => path);
  const lines = editMode === "lines" ? { tree: treeId(batch[0] as FileInCheckout), lines: true } : {};
  const result = await step.checkIn({ signOn: true, files, claim, ...lines });
  if (!result) return { files, unchecked: true, warning: step.outageWarning, why: "the server gave no answer" };

  const notes = result.notes?.filter(({ id }) => !conversation.get(FACTS.noteShown.of(id, agent)));
  for (const { id } of notes ?? []) conversation.set(FACTS.noteShown.of(id, agent), "shown");
  const context = contextText({ ...result, notes });
  const [conflict] = result.conflicts;
  if (!conflict) {
    if (result.others) rememberChecked(step, batch, result.others);
    return { files, context, why: "no other session's claim covers it" };
  }
  const why = `held by ${[...new Set(result.conflicts.map(({ session_id }) => session_id))].join(", ")}`;
  if (editMode !== "warn") return { files, context, why, deny: refusalText(result.conflicts) };
  const warned = joinTexts(context, `Session Coordinator: ${conflict.message}. Tell them what you change.`);
  return { files, context: warned, why: `${why}, but edits are set to warn` };
}

async function judgeInTree(step: Step, located: FileInCheckout[], checkOnly: boolean): Promise<Verdict> {
  const { editMode } = step;
  const files = located.map(({ path }) => path);
  if (editMode === "off") return { files, why: "edits are set to off" };
  const claim = !checkOnly && (editMode === "claim" || editMode === "lines");
  const verdicts = claim ? [await guarded("other subagents", () => judgeSubagentEdit(step, files))] : [];
  for (let start = 0; start < files.length && !verdicts.at(-1)?.deny; start += LIMITS.paths) {
    if (start > 0 && performance.now() - step.startedAt > LAST_BATCH_MS) return combine([...verdicts, TOO_MANY]);
    const verdict = await judgeBatch(step, located.slice(start, start + LIMITS.paths), claim);
    verdicts.push(verdict);
    // A server that gave no answer would keep each further batch waiting too.
    if (verdict.unchecked) break;
  }
  return combine(verdicts);
}

/** With `checkOnly`, it claims none of the files. */
export async function judgeEdits(step: Step, changes: readonly string[], { checkOnly = false } = {}): Promise<Verdict> {
  const trees = groupByTree(step, changes).map(({ stateDir, files }) =>
    guarded("claims", () => {
      const there = stepIn(step, stateDir);
      return there ? judgeInTree(there, files, checkOnly) : { why: "its repository is not set up" };
    }),
  );
  return trees.length ? combine(await Promise.all(trees)) : { why: "it is in no working tree" };
}
