// With `--edits lines`: after a tool has changed files, finds out whether that made a merge conflict. The warning itself
// comes from the server, as a notice, so that each side hears it once whoever found it.

import type { Checkout, FileInCheckout } from "../../checkout/checkout.ts";
import type { Fact } from "../../checkout/state/store.ts";
import type { OtherWork } from "../../protocol/unmerged.ts";
import { shortHash } from "../../system/hash.ts";
import { logFailure } from "../../system/log.ts";
import { within } from "../../system/waiting.ts";
import type { ToolUse } from "../events/agent-event.ts";
import { changedFiles } from "../events/changed-files.ts";
import { contextText } from "../events/wording.ts";
import { HOOK_TIMEOUT_MS } from "../session/connection.ts";
import { MAIN_AGENT } from "../session/conversation.ts";
import type { CheckedEdit } from "../session/facts.ts";
import { FACTS } from "../session/facts.ts";
import { queueText } from "../session/model-queue.ts";
import type { Step } from "../session/step.ts";
import { groupByTree, stepIn } from "../session/visits.ts";
import { onlyReads } from "../shell/only-reads.ts";
import type { Verdict } from "./verdict.ts";
import { combine } from "./verdict.ts";

const checkedFact = ({ toolKey }: Step, { root }: Checkout): Fact<CheckedEdit> =>
  FACTS.checkedEdit.of(...toolKey, shortHash(root));

const relativePath = ({ path }: FileInCheckout): string => path.slice("./".length);

export function rememberChecked(step: Step, files: FileInCheckout[], others: OtherWork[] = []): void {
  if (files[0]) step.conversation.set(checkedFact(step, files[0]), { paths: files.map(relativePath), others });
}

/** `files` are the files that an edit named. Without them, anything may have changed. True if a warning may be waiting. */
async function judgeTree(step: Step, checkout: Checkout, files?: FileInCheckout[]): Promise<boolean> {
  const tree = step.connection.tree(checkout, step.conversation.id);
  const checked = step.conversation.take(checkedFact(step, checkout));
  const named = files?.map(relativePath);
  const isAlone = named && checked?.others.length === 0 && !(await tree.reporter.baseTouches(named));
  const changed = isAlone ? [] : named ? await tree.reporter.scan(named).then(() => named) : await tree.scanChanges();
  const wasChecked = checked && changed.every((path) => checked.paths.includes(path));
  const mustAsk = changed.length > 0 && (!wasChecked || (await tree.reporter.hasNewConflict(changed, checked.others)));
  if (mustAsk && !step.isBackingOff) return tree.sync(AbortSignal.timeout(HOOK_TIMEOUT_MS));
  if (named || changed.length) await tree.reportLater(named ?? changed);
  // The companion may have found and sent the conflict before this hook ran.
  return changed.length > 0 && !step.connection.isQuiet(step.name) && checked?.others.length !== 0;
}

/** An agent waits no longer than this for git. The work goes on, and its warning comes a step later. */
const LONGEST_WAIT_MS = 2000;

const withinLimit = <Value>(work: Promise<Value>): Promise<Value | undefined> =>
  within(LONGEST_WAIT_MS, work.catch(logFailure("look for merge conflicts")));

async function mayHaveWarning(step: Step, files?: FileInCheckout[]): Promise<boolean> {
  const checkout = files?.[0] ?? step.checkout;
  if (step.editMode !== "lines" || !checkout?.gitDir) return false;
  return (await withinLimit(judgeTree(step, checkout, files))) === true;
}

/** Warnings come with the session's news, so this gives only those that the news would miss: a subagent's, and another project's. */
export async function judgeConflictsAfterTool(step: Step, tool: ToolUse): Promise<Verdict> {
  if (tool.command !== undefined && onlyReads(tool.command)) return {};
  const wholeTree = { stateDir: step.connection.stateDir, files: undefined };
  const trees = tool.command === undefined ? groupByTree(step, changedFiles(tool)) : [wholeTree];
  const verdicts = trees.map(async ({ stateDir, files }): Promise<Verdict> => {
    const there = stepIn(step, stateDir);
    if (!there || !(await mayHaveWarning(there, files)) || (there === step && step.ownsInbox)) return {};
    const result = await there.checkIn({ notices: true });
    return { context: result && contextText(result), warning: there.outageWarning };
  });
  const verdict = combine(await Promise.all(verdicts));
  // The notices were the whole session's, and the subagent may not pass them on.
  if (verdict.context && !step.ownsInbox) queueText(step.conversation, MAIN_AGENT, verdict.context);
  return verdict;
}

/** Covers what no hook saw, where there is no companion to watch the tree. */
export async function reportAtTurnEnd(step: Step): Promise<void> {
  const { checkout } = step;
  if (step.editMode === "lines" && checkout?.gitDir && !step.isBackingOff)
    await withinLimit(step.connection.tree(checkout, step.conversation.id).reportLater());
}
