import { isRecord } from "../../protocol/text.ts";
import { messageOf } from "../../system/failure.ts";
import { harmless } from "../../system/output.ts";
import type { HookRequest, HookResponse } from "../companion/messages.ts";
import { DEFAULT_DIALECT, DIALECTS, dialectNamed } from "../dialects.ts";
import { takeOverwriteNotices } from "../overwrites/notices.ts";
import { type AgentEvent, type Dialect, type HookInput, type Reply, runnerHandle } from "./agent-event.ts";
import { HANDLERS } from "./handlers.ts";
import { Hook } from "./hook.ts";
import { endDeadSessions, endIfDead } from "./lifetime.ts";
import type { Link } from "./link.ts";
import { markOpen } from "./open-sessions.ts";
import { joinTexts, unguardedText } from "./wording.ts";

export interface HookCall {
  dialect: Dialect;
  event: AgentEvent;
  input: HookInput;
  /** It is the background hook that waits for mail. */
  wakes: boolean;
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
  // PowerShell puts a byte-order mark before what it pipes.
  const payload: unknown = JSON.parse(stdin.replace(/^\ufeff/, ""));
  if (!isRecord(payload)) throw new Error("The hook's input is not a JSON object.");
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
  const output = dialect.write({ ...reply, warning: reply.warning && harmless(reply.warning) }, event, input);
  return { stdout: output ? JSON.stringify(output) : "" };
}

/** Keeps context that this event cannot carry to the model, and adds what earlier events could not. */
function routeContext({ conversation, event }: Hook, context: string | undefined): string | undefined {
  const fact = `deferred-${event.subagent ?? "main"}`;
  const carries = conversation.dialect.contextAt.includes(event.kind) && !event.carriesNoContext;
  // Context at the end of a turn starts another, which only fresh news is worth.
  if (!context && (!carries || event.kind === "turn_end")) return undefined;
  const all = joinTexts(conversation.get(fact), context);
  conversation.set(fact, carries ? undefined : all?.slice(-8000));
  return carries ? all : undefined;
}

/** Handles one event, in the companion or in the hook's own process. A failure is a warning, and never stops the agent. */
export async function runHook(link: Link, call: HookCall): Promise<HookResponse> {
  const { dialect, event, input } = call;
  try {
    const hook = new Hook(link, dialect, event, input);
    if (event.kind !== "session_end") markOpen(hook.conversation, event, input);
    if (event.kind !== "after_tool") await endDeadSessions(link, event.conversation);
    const reply = await HANDLERS[event.kind](hook);
    // The agent may have been killed since it started this hook, which has then renewed a session that nobody will end.
    await endIfDead(link, hook.conversation);
    const { warning } = hook;
    const context = routeContext(
      hook,
      joinTexts(takeOverwriteNotices(hook), reply.context, event.kind === "turn_end" ? undefined : warning),
    );
    return respond(call, { ...reply, context, warning: warning ?? reply.warning });
  } catch (error) {
    return failureResponse(call, error);
  }
}

/** The state that would remember the warning may be what failed, so it is given at each start and before each tool. */
export function failureResponse(call: HookCall, error: unknown): HookResponse {
  const { kind } = call.event;
  const warning = unguardedText(`${messageOf(error).replace(/\.$/, "")}.`);
  const isSaid = kind === "session_start" || kind === "prompt" || kind === "before_tool";
  return respond(call, isSaid ? { warning, context: call.dialect.contextAt.includes(kind) ? warning : undefined } : {});
}
