import { MINUTE, SECOND } from "../../protocol/time.ts";
import { messageOf } from "../../system/failure.ts";
import { noticeChanges, watchTool } from "../overwrites/watch.ts";
import { repairSetUp } from "../setup/repair.ts";
import { beforeShell } from "../shell/before-shell.ts";
import { type EventKind, type Reply, RUNNER_OPERATIONS, type ToolUse } from "./agent-event.ts";
import { changedFiles } from "./changed-files.ts";
import { judgeAfterTool, judgeEdits } from "./edits.ts";
import type { Hook } from "./hook.ts";
import {
  endConversation,
  inheritClearedSession,
  noteIdle,
  noteToolEnd,
  noteToolStart,
  otherProjects,
  signOff,
} from "./lifetime.ts";
import { HOOK_TIMEOUT_MS } from "./link.ts";
import { markCleared } from "./open-sessions.ts";
import { closeQuestions, relayPermission } from "./permission-relay.ts";
import { releaseAllSubagents, releaseSubagent, siblingRefusalForCall } from "./subagents.ts";
import { reportAtTurnEnd } from "./unmerged.ts";
import { contextText, joinTexts } from "./wording.ts";

async function news(hook: Hook, signOn: boolean | "again"): Promise<Reply> {
  const result = await hook.checkIn({ signOn, mail: true });
  return {
    context:
      result && contextText(result.briefing && wasJustBriefed(hook) ? { ...result, briefing: undefined } : result),
  };
}

function wasJustBriefed({ conversation }: Hook): boolean {
  if (!conversation.dialect.overlapsStart) return false;
  if (Date.now() - Number(conversation.get("briefed") || Date.now()) > 5 * SECOND)
    conversation.set("briefed", undefined);
  return !conversation.setFirst("briefed");
}

async function repair(hook: Hook): Promise<void> {
  const trouble = await repairSetUp(hook.link.home, hook.event.cwd, hook.input.env).catch(messageOf);
  hook.warning ??= trouble;
}

async function beforeOurTool(hook: Hook, operation: string, { args }: ToolUse): Promise<Reply> {
  const { handle } = hook.project;
  if (hook.isUnderRunner && RUNNER_OPERATIONS.includes(operation))
    return { deny: `Session Coordinator: coord run calls ${operation} for you. Do the work, and then end your turn.` };
  if (args.handle && args.handle !== handle) return {};
  const deny = siblingRefusalForCall(hook, operation, args);
  if (deny) return { deny };
  const managesSession = operation === "sign_on" || operation === "sign_off";
  const result =
    managesSession || hook.backingOff || hook.link.isQuiet(hook.name)
      ? undefined
      : await hook.checkIn({ signOn: true });
  return { args: { ...args, handle }, context: result && contextText(result) };
}

async function beforeTool(hook: Hook, tool: ToolUse): Promise<Reply> {
  if (tool.operation) return beforeOurTool(hook, tool.operation, tool);
  const changes = changedFiles(tool);
  if (changes.length) return judgeEdits(hook, changes);
  const reply = tool.command === undefined ? {} : await beforeShell(hook, tool.command);
  if (reply.deny) return reply;
  noteToolStart(hook);
  return reply;
}

/** The result reaches a hook as an object, as JSON text, or as text inside content blocks. */
const handleIn = (result: unknown): string | undefined =>
  /"handle\\*":\s*\\*"([^"\\]+)/.exec(JSON.stringify(result) ?? "")?.[1];

async function releaseEditClaims(hook: Hook, mail: boolean): Promise<Reply> {
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
  const elsewhere = otherProjects(hook.conversation).map(({ link, conversation }) =>
    link.project.as(conversation.handle()).call("check_in", { end_turn: true }, { signal }),
  );
  const [result] = await Promise.all([hook.checkIn({ end_turn: true, mail }), Promise.allSettled(elsewhere)]);
  return { context: result && contextText(result) };
}

async function newsAfterTool(hook: Hook): Promise<Reply> {
  const { tool, subagent } = hook.event;
  const adopted = tool?.operation === "sign_on" ? handleIn(tool.result) : undefined;
  if (adopted && adopted !== hook.project.handle) {
    // Release the old handle's edit claims first: the new session would otherwise be denied its own files.
    if (!subagent) await hook.checkIn({ end_turn: true });
    hook.conversation.adopt(adopted, subagent);
    return {};
  }
  // A result of our own carries notices when there is news, so one without them saves asking.
  const nothingNew = tool?.operation && !JSON.stringify(tool.result ?? "notices").includes("notices");
  // A subagent gets no mail, so it only has to keep the session alive.
  if (!hook.ownsInbox && Date.now() - Number(hook.conversation.get(`renewed-${hook.project.handle}`)) < MINUTE)
    return {};
  return hook.backingOff || nothingNew || hook.link.isQuiet(hook.name) ? {} : news(hook, false);
}

export const HANDLERS: Record<EventKind, (hook: Hook) => Promise<Reply>> = {
  async session_start(hook) {
    const { conversation, event } = hook;
    conversation.pruneOthers();
    // A terminal that was killed in mid-turn is still marked busy.
    if (!event.compacted) for (const prefix of ["busy", "running-"]) conversation.clear(prefix);
    if (event.cleared) await inheritClearedSession(hook);
    const [reply] = await Promise.all([news(hook, "again"), repair(hook)]);
    return reply;
  },

  prompt(hook) {
    hook.conversation.set("busy", "yes");
    noteIdle(hook);
    return news(hook, true);
  },

  async before_tool(hook) {
    const reply = hook.event.tool ? await beforeTool(hook, hook.event.tool) : {};
    if (!reply.deny) await watchTool(hook);
    return reply;
  },

  permission: relayPermission,

  async after_tool(hook) {
    const { tool } = hook.event;
    noteToolEnd(hook);
    const [, warning] = await Promise.all([noticeChanges(hook), tool && judgeAfterTool(hook, tool)]);
    return { context: joinTexts(warning, (await newsAfterTool(hook)).context) };
  },

  async turn_end(hook) {
    const { conversation, event } = hook;
    noteIdle(hook);
    if (event.background) return closeQuestions(hook).then(() => ({}));
    releaseAllSubagents(hook);
    const goesOn = conversation.dialect.contextAt.includes("turn_end") && !event.carriesNoContext;
    const [reply] = await Promise.all([releaseEditClaims(hook, goesOn), closeQuestions(hook), reportAtTurnEnd(hook)]);
    conversation.set("busy", reply.context ? "yes" : undefined);
    return reply;
  },

  async subagent_end(hook) {
    if (!hook.event.subagent) return {};
    noteIdle(hook);
    releaseSubagent(hook);
    if (hook.ownsInbox) await signOff(hook.link, [hook.project.handle]);
    return {};
  },

  async session_end(hook) {
    const { link, conversation, event } = hook;
    if (event.cleared) markCleared(conversation);
    await Promise.all([event.cleared || endConversation(link, conversation), closeQuestions(hook)]);
    return {};
  },
};
