// One turn of a conversation: a request goes to the agent, and its reply is shown as it is written.
import { hostname } from "node:os";
import type { ProjectClient } from "../../client/connect.ts";
import { cut, foldCase, plural } from "../../protocol/text.ts";
import { clock, MINUTE } from "../../protocol/time.ts";
import type { Agent, Turn, Workplace } from "../agent.ts";
import type { Conversation, Request } from "./conversations.ts";
import type { Mailbox } from "./mailbox.ts";
import { streamDrafts } from "./reply.ts";

export interface TurnOptions {
  project: ProjectClient;
  agent: Agent;
  /** The name that people write to. By default, a free `runner_N`. */
  name?: string | undefined;
  /** The limit for one turn. */
  maxMinutes?: number | undefined;
  /** A conversation's own lasting worktree. The same key gives the same one after a restart. */
  workplace(key: string, handle: string): Promise<Workplace>;
}

const prefixFor = (runner: string): string => `${cut(runner, 40)}-chat-`;

/** Whether `sender` is the session of one of this runner's conversations. */
export const isAgentOf = (runner: string, sender: string): boolean => sender.startsWith(prefixFor(runner));

function promptFor({ transcript }: Conversation, { from, body }: Request, resumed: boolean): string {
  const message = `New message from ${from}:\n${body}\n`;
  if (resumed) return message;
  const earlier = transcript.map((entry) => `${entry.from}:\n${entry.text}`);
  return [
    "You are in a chat, and what you say is sent as the reply. This git worktree is the conversation's own.",
    ...(earlier.length ? ["The conversation so far:", ...earlier] : []),
    message,
  ].join("\n\n");
}

function answerFor({ outcome, text, cause = "No cause was given.", resumesAt }: Turn, stopped?: string): string {
  if (outcome === "finished") return text.trim() || "The agent finished and said nothing.";
  const again = resumesAt ? `Write again after ${clock(resumesAt)}.` : "Write again once that is put right.";
  const ending = stopped ?? (outcome === "paused" ? `Paused: ${cause} ${again}` : `Failed: ${cause}`);
  return `${text.trim()}\n\n${ending}`.trim();
}

/** Gives the final reply, and never rejects. The reason of `stop` is the sentence that ends a stopped reply. */
export async function takeTurn(
  { project, agent, name, workplace, maxMinutes = 60 }: TurnOptions,
  mailbox: Mailbox,
  conversation: Conversation,
  request: Request,
  stop: AbortController,
): Promise<string> {
  const { signal } = stop;
  const limit = `Stopped: a turn may take ${plural(maxMinutes, "minute")}.`;
  const timer = setTimeout(() => stop.abort(limit), Math.min(maxMinutes * MINUTE, 2 ** 31 - 1));
  const ended = new AbortController();
  let said = "";
  void streamDrafts(mailbox, request, () => said.trim() || "Working…", ended.signal);
  const onText = (text: string): void => {
    said = text;
  };

  async function prompt(place: Workplace, resume: string | undefined): Promise<Turn> {
    const session = agent.open({ ...place, resume });
    try {
      const ifForgotten = promptFor(conversation, request, false);
      const text = promptFor(conversation, request, resume !== undefined);
      const turn = await session.prompt(text, { signal, onText, ifForgotten });
      if (session.id !== undefined && session.remembers)
        conversation.agentSession = { agent: agent.title, id: session.id };
      return turn;
    } finally {
      await session.close();
    }
  }

  let own: ProjectClient | undefined;
  let heartbeat: NodeJS.Timeout | undefined;
  let turn: Turn;
  try {
    // The agent has a session of its own, so that it cannot read the runner's mail or share another thread's claims.
    const session_id = prefixFor(mailbox.name) + conversation.thread;
    const arrival = { session_id, machine: hostname(), summary: `Answering ${request.from}`, ttl_seconds: 300 };
    const { handle } = await project.as(undefined).call("sign_on", { ...arrival, takeover: true }, { signal });
    own = project.as(handle);
    heartbeat = setInterval(() => own?.call("heartbeat", {}, { retries: 4 }).catch(() => {}), MINUTE);
    const place = await workplace(`${conversation.thread}${name ? `-${foldCase(name)}` : ""}`, handle);
    const { agentSession } = conversation;
    turn = await prompt(place, agentSession?.agent === agent.title ? agentSession.id : undefined);
  } catch (error) {
    turn = { outcome: "failed", text: "", cause: error instanceof Error ? error.message : String(error) };
  } finally {
    ended.abort();
    clearTimeout(timer);
    clearInterval(heartbeat);
    await own?.call("sign_off", {}, { retries: 0, signal: AbortSignal.timeout(3000) }).catch(() => {});
  }
  return answerFor({ ...turn, text: turn.text || said }, signal.aborted ? String(signal.reason) : undefined);
}
