// What is done at each kind of event.
import { isRecent, MINUTE, SECOND } from "../../protocol/time.ts";
import { logFailure } from "../../system/log.ts";
import { type EventKind, type Reply, RUNNER_OPERATIONS, type ToolUse } from "../events/agent-event.ts";
import { changedFiles } from "../events/changed-files.ts";
import { contextText } from "../events/wording.ts";
import { judgeConflictsAfterTool, reportAtTurnEnd } from "../guards/conflicts.ts";
import { judgeEdits } from "../guards/edits.ts";
import { noticeChanges, watchTool } from "../guards/overwrites/watch.ts";
import { judgeCommand } from "../guards/shell/command.ts";
import { judgeSubagentCall, releaseAllSubagents, releaseSubagent } from "../guards/subagents.ts";
import { combine, firstRefusal, guarded, type Verdict } from "../guards/verdict.ts";
import { HOOK_TIMEOUT_MS } from "../session/connection.ts";
import { FACTS } from "../session/facts.ts";
import { endConversation, inheritClearedSession, noteIdle, signOff } from "../session/lifetime.ts";
import { markCleared } from "../session/open-conversations.ts";
import type { Step } from "../session/step.ts";
import { otherProjects } from "../session/visits.ts";
import { closeQuestions, relayPermission } from "./permission-relay.ts";
import { repairSetUp } from "./repair.ts";

export type Outcome = Reply & Verdict;

const OVERWRITES = "overwriting others' uncommitted work";

async function news(step: Step, signOn: boolean | "again"): Promise<Outcome> {
  const result = await step.checkIn({ signOn, mail: true });
  if (!result) return {};
  return {
    context: contextText(result.briefing && wasJustBriefed(step) ? { ...result, briefing: undefined } : result),
  };
}

function wasJustBriefed({ conversation }: Step): boolean {
  if (!conversation.dialect.overlapsStart) return false;
  if (!isRecent(conversation.get(FACTS.briefedAt) ?? Date.now(), 5 * SECOND))
    conversation.set(FACTS.briefedAt, undefined);
  return !conversation.setFirst(FACTS.briefedAt);
}

const repair = ({ connection, event, input }: Step): Promise<Verdict> =>
  guarded("changes to the set-up", async () => ({
    warning: await repairSetUp(connection.stateDir, event.cwd, input.env),
  }));

async function beforeOurTool(step: Step, operation: string, { args }: ToolUse): Promise<Outcome> {
  const { handle } = step;
  if (step.isUnderRunner && RUNNER_OPERATIONS.includes(operation)) {
    const deny = `Session Coordinator: coord run calls ${operation} for you. Do the work, and then end your turn.`;
    return { deny, why: "only the runner makes this call" };
  }
  if (args.handle && args.handle !== handle) return { why: "it names another session" };
  const verdict = await guarded("other subagents", () => judgeSubagentCall(step, operation, args));
  if (verdict.deny) return verdict;
  const managesSession = operation === "sign_on" || operation === "sign_off";
  const result = managesSession || step.isBackingOff || step.isQuiet ? undefined : await step.checkIn({ signOn: true });
  return {
    ...verdict,
    args: { ...args, handle },
    context: result && contextText(result),
    why: "it is one of our tools",
  };
}

async function beforeTool(step: Step, tool: ToolUse): Promise<Outcome> {
  if (tool.operation) return beforeOurTool(step, tool.operation, tool);
  const changes = changedFiles(tool);
  const { command } = tool;
  // A manager of git hooks may have replaced ours since the session started.
  const needsGitHooks = command !== undefined && /\bgit\b/.test(command) && /\b(?:commit|worktree)\b/.test(command);
  const [verdict, repaired] = await Promise.all([
    firstRefusal({
      "others' work": () => {
        if (changes.length) return judgeEdits(step, changes);
        return command === undefined ? { why: "it names no file to change" } : judgeCommand(step, command);
      },
      [OVERWRITES]: () => watchTool(step),
    }),
    needsGitHooks ? repair(step) : {},
  ]);
  if (!verdict.deny && !changes.length) step.conversation.set(FACTS.toolStartedAt.of(...step.toolKey), Date.now());
  return combine([verdict, repaired]);
}

/** The result reaches a hook as an object, as JSON text, or as text inside content blocks. */
const handleIn = (result: unknown): string | undefined =>
  /"handle\\*":\s*\\*"([^"\\]+)/.exec(JSON.stringify(result) ?? "")?.[1];

async function releaseEditClaims(step: Step): Promise<Outcome> {
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
  const elsewhere = otherProjects(step.conversation).map(({ connection, conversation }) =>
    connection.project
      .as(conversation.handle())
      .call("check_in", { end_turn: true }, { signal })
      .catch(logFailure("release claims in another project")),
  );
  const [result] = await Promise.all([step.checkIn({ end_turn: true, mail: step.reachesModel }), ...elsewhere]);
  return { context: result && contextText(result) };
}

async function newsAfterTool(step: Step): Promise<Outcome> {
  const { conversation, event, handle } = step;
  const { tool, subagent } = event;
  const adopted = tool?.operation === "sign_on" ? handleIn(tool.result) : undefined;
  if (adopted && adopted !== handle) {
    // Release the old handle's edit claims first: the new session would otherwise be denied its own files.
    if (!subagent) await step.checkIn({ end_turn: true });
    conversation.adopt(adopted, subagent);
    return {};
  }
  if (tool?.operation === "sign_off") conversation.set(FACTS.renewedAt.of(handle), undefined);
  // A result of our own carries notices when there is news, so one without them saves asking.
  const nothingNew = tool?.operation && !JSON.stringify(tool.result ?? "notices").includes("notices");
  if (nothingNew || step.isBackingOff || step.isQuiet) return {};
  const renewedAt = conversation.get(FACTS.renewedAt.of(handle));
  // A subagent gets no mail, so it only has to keep the session alive.
  if (!step.ownsInbox && isRecent(renewedAt, MINUTE)) return {};
  // A session that has lapsed, as while the machine slept, hears what it lost only by signing on again.
  return news(step, renewedAt !== undefined);
}

export const HANDLERS: Record<EventKind, (step: Step) => Promise<Outcome>> = {
  async session_start(step) {
    const { conversation, event } = step;
    conversation.pruneOthers();
    // A terminal that was killed in mid-turn never ended that turn.
    if (!event.compacted) conversation.end("turn");
    if (event.cleared) await inheritClearedSession(step);
    return combine(await Promise.all([news(step, "again"), repair(step)]));
  },

  prompt(step) {
    step.conversation.set(FACTS.busy, "yes");
    noteIdle(step);
    return news(step, true);
  },

  before_tool: async (step) => (step.event.tool ? beforeTool(step, step.event.tool) : {}),

  permission: relayPermission,

  async after_tool(step) {
    const { tool } = step.event;
    step.conversation.set(FACTS.toolStartedAt.of(...step.toolKey), undefined);
    const verdicts = await Promise.all([
      guarded(OVERWRITES, () => noticeChanges(step)),
      tool ? guarded("merge conflicts", () => judgeConflictsAfterTool(step, tool)) : {},
    ]);
    return combine([...verdicts, await newsAfterTool(step)]);
  },

  async turn_end(step) {
    const { conversation, event } = step;
    noteIdle(step);
    if (event.background) return closeQuestions(step).then(() => ({}));
    releaseAllSubagents(step);
    const [outcome] = await Promise.all([releaseEditClaims(step), closeQuestions(step), reportAtTurnEnd(step)]);
    conversation.end("turn");
    return outcome;
  },

  async subagent_end(step) {
    if (!step.event.subagent) return {};
    noteIdle(step);
    releaseSubagent(step);
    if (step.ownsInbox) await signOff(step.connection, [step.handle]);
    return {};
  },

  async session_end(step) {
    const { connection, conversation, event } = step;
    if (event.cleared) markCleared(conversation);
    await Promise.all([closeQuestions(step), event.cleared || endConversation(connection, conversation)]);
    return {};
  },
};
