import { takeLossIn, writeFailureIn } from "../../checkout/state/store.ts";
import { isRecord } from "../../protocol/text.ts";
import { codeOf, messageOf } from "../../system/failure.ts";
import { withGuardDeadline } from "../../system/git.ts";
import { causeOf, log, logError, logFailure, logged } from "../../system/log.ts";
import { escapeForTerminal } from "../../system/output.ts";
import type { EventKind } from "../events/agent-event.ts";
import { type AgentEvent, type Dialect, type HookInput, type Reply, runnerHandle } from "../events/agent-event.ts";
import type { HookRequest, HookResponse } from "../events/hook-messages.ts";
import { joinTexts, unguardedText } from "../events/wording.ts";
import type { Connection } from "../session/connection.ts";
import { FACTS } from "../session/facts.ts";
import { endDeadSessions, endIfDead } from "../session/lifetime.ts";
import { queueText, takeQueuedTexts, takeUrgentTexts } from "../session/model-queue.ts";
import { markOpen } from "../session/open-conversations.ts";
import { Step } from "../session/step.ts";
import { DEFAULT_DIALECT, DIALECTS, dialectNamed } from "../vendors/dialects.ts";
import { HANDLERS, type Outcome } from "./handlers.ts";

export interface HookCall {
  dialect: Dialect;
  event: AgentEvent;
  input: HookInput;
  /** It is the background hook that waits for mail. */
  wakes: boolean;
}

function readPayload(stdin: string): Record<string, unknown> {
  try {
    // PowerShell puts a byte-order mark before what it pipes.
    const payload: unknown = JSON.parse(stdin.replace(/^\ufeff/, ""));
    if (isRecord(payload)) return payload;
    throw new Error("The hook's input is not a JSON object.");
  } catch (error) {
    logError("read a hook's input", error);
    throw error;
  }
}

/** Undefined when there is nothing to do. `clients` are the vendors whose own hooks are installed. */
export function readCall(
  { args, stdin, env, cwd, parentPid }: HookRequest,
  clients: readonly string[],
): HookCall | undefined {
  const wakes = args.at(-1) === "wake";
  if (wakes && runnerHandle(env)) return undefined;
  const [invokedAs = DEFAULT_DIALECT.name, eventName] = wakes ? args.slice(0, -1) : args;
  const named = dialectNamed(invokedAs);
  if (!named) throw new Error(`This hook does not know the agent ${invokedAs}. Run coord init again.`);
  const payload = readPayload(stdin);
  const input: HookInput = { invokedAs, event: eventName, payload, env, cwd, parentPid };
  const borrower = DIALECTS.find((other) => other !== named && other.borrows?.(input));
  if (borrower && (wakes || clients.includes(borrower.name))) return undefined;
  // Of two borrowed sets of hooks only one runs: Claude Code's, which has every event.
  if (borrower && named !== DEFAULT_DIALECT && clients.includes(DEFAULT_DIALECT.name)) return undefined;
  const dialect = borrower ?? named;
  const event = wakes && !dialect.wakeHook ? undefined : dialect.read(input);
  return event && { dialect, event, input, wakes };
}

export function respond({ dialect, event, input }: HookCall, reply: Reply): HookResponse {
  const output = dialect.write({ ...reply, warning: reply.warning && escapeForTerminal(reply.warning) }, event, input);
  return { stdout: output ? JSON.stringify(output) : "" };
}

/** Adds what earlier events could not carry to the model, or keeps `fresh` for a later one if this one cannot. */
function textForModel(step: Step, fresh: string | undefined): string | undefined {
  const { conversation, event, agent } = step;
  if (!step.reachesModel) {
    if (fresh) queueText(conversation, agent, fresh);
    return undefined;
  }
  const urgent = event.subagent || event.background ? [] : takeUrgentTexts(conversation);
  if (event.kind === "turn_end") {
    // Text at the end of a turn starts another, which only news is worth.
    if (!fresh && !urgent.length) return undefined;
    conversation.set(FACTS.busy, "yes");
  }
  return joinTexts(...takeQueuedTexts(conversation, agent), ...urgent, fresh);
}

/** Said once where that can be remembered, and otherwise at each step that it affects. */
function diskWarning({ conversation, event }: Step): string | undefined {
  const failure = isSaidAt(event.kind) ? writeFailureIn(conversation.stateDir) : undefined;
  if (!failure || conversation.get(FACTS.hasWarnedOfDisk)) return undefined;
  conversation.set(FACTS.hasWarnedOfDisk, "yes");
  return `Session Coordinator: ${conversation.stateDir} cannot be written (${codeOf(failure)}). Claims are still checked, but new uncommitted work may not be guarded. Free some space, or check that folder's permissions.`;
}

function lossWarning({ conversation: { stateDir }, event }: Step): string | undefined {
  if (!isSaidAt(event.kind) || !takeLossIn(stateDir)) return undefined;
  return `Session Coordinator: records in ${stateDir} were damaged beyond repair, so other sessions' earlier uncommitted work may no longer be guarded. Take care not to overwrite it. See: coord logs --hooks`;
}

const LOGGED_FILES = 10;

/** Most events after a tool decide nothing, and are left out. */
function logDecision(step: Step, { deny, unchecked, why, files }: Outcome): void {
  const { kind, tool } = step.event;
  const judges = kind === "before_tool" || kind === "permission";
  if (!judges && !why && kind !== "session_start" && kind !== "session_end") return;
  const allowed = kind === "before_tool" ? "allowed" : undefined;
  log({
    kind: "decision",
    what: kind,
    session: step.name ?? step.conversation.dialect.name,
    tool: tool?.name,
    decision: deny ? "denied" : unchecked ? "unchecked" : allowed,
    why,
    files: files?.length ? files.slice(0, LOGGED_FILES).map((file) => file.replace(/^\.\//, "")) : undefined,
    ms: Math.round(performance.now() - step.startedAt),
  });
}

/** Agents allow a hook five seconds. After this long git is given up on, which leaves time to ask the server. */
const GIT_DEADLINE_MS = 2500;

async function decide(step: Step): Promise<Outcome> {
  const { connection, conversation, event, input } = step;
  if (event.kind !== "session_end")
    logged("note that a conversation is open", () => markOpen(conversation, event, input));
  if (event.kind !== "after_tool")
    await endDeadSessions(connection, event.conversation).catch(logFailure("sign off for a killed agent"));
  const outcome = await HANDLERS[event.kind](step);
  // The agent may have been killed since it started this hook, which has then renewed a session that nobody will end.
  await endIfDead(connection, conversation).catch(logFailure("sign off for a killed agent"));
  return outcome;
}

/** Handles one event, in the companion or in the hook's own process. A failure is a warning, and never stops the agent. */
export async function runHook(connection: Connection, call: HookCall): Promise<HookResponse> {
  let step: Step;
  let outcome: Outcome;
  try {
    step = new Step(connection, call.dialect, call.event, call.input);
    outcome = await withGuardDeadline(GIT_DEADLINE_MS, () => decide(step));
  } catch (error) {
    return failureResponse(call, error);
  }
  // From here on it is only bookkeeping, and the outcome stands whatever becomes of that.
  const { deny, allow, args } = outcome;
  const warning = joinTexts(
    step.outageWarning ?? outcome.warning ?? logged("look for failed writes", () => diskWarning(step)),
    lossWarning(step),
  );
  const fresh = joinTexts(outcome.context, !["turn_end", "permission"].includes(call.event.kind) && warning);
  const context = logged("queue text for the model", () => textForModel(step, fresh));
  logged("log a decision", () => logDecision(step, outcome));
  return respond(call, { deny, ...(allow && { allow }), ...(args && { args }), context, warning });
}

const isSaidAt = (kind: EventKind): boolean => kind === "session_start" || kind === "prompt" || kind === "before_tool";

/** The state that would remember the warning may be what failed, so it is given at each start and before each tool. */
export function failureResponse(call: HookCall, error: unknown): HookResponse {
  const { kind } = call.event;
  const warning = unguardedText(`${messageOf(error).replace(/\.$/, "")}.`);
  log({ kind: "decision", what: kind, tool: call.event.tool?.name, decision: "unchecked", why: causeOf(error) });
  return respond(
    call,
    isSaidAt(kind) ? { warning, context: call.dialect.contextAt.includes(kind) ? warning : undefined } : {},
  );
}
