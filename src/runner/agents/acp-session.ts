// A conversation with an ACP agent. Its program starts at the first prompt, and again after it has been stopped.
import type { SessionUpdate, ToolCallUpdate } from "@agentclientprotocol/sdk";
import { idleText, watchIdle } from "../../system/idle.ts";
import { keepTail } from "../../system/supervise.ts";
import { within } from "../../system/waiting.ts";
import type { AgentSession, PromptOptions, Turn, Workplace } from "../agent.ts";
import { AcpProcess, type AcpSettings } from "./acp-process.ts";
import { isPermitted } from "./permissions.ts";
import { isRefusal, troubleOf } from "./trouble.ts";

const SAID_CHARS = 200_000;
const CANCEL_MS = 2000;

/** What has happened since a prompt was sent. */
interface Progress {
  said: string;
  /** What it has said since its last tool call. */
  lastMessage: string;
  calls: Map<string, { announced: ToolCallUpdate; latest: ToolCallUpdate }>;
  signal: AbortSignal;
  onText: ((text: string) => void) | undefined;
}

const withUpdate = (call: ToolCallUpdate | undefined, update: ToolCallUpdate): ToolCallUpdate => ({
  ...call,
  ...Object.fromEntries(Object.entries(update).filter(([, value]) => value !== null && value !== undefined)),
  toolCallId: update.toolCallId,
});

export class AcpSession implements AgentSession {
  readonly remembers = true;
  id: string | undefined;
  readonly #settings: AcpSettings;
  readonly #workplace: Workplace;
  readonly #closing = new AbortController();
  #process: AcpProcess | undefined;
  /** Unset between turns, so that the history which a loaded session replays is not taken for an answer. */
  #progress: Progress | undefined;
  /** How many of its requests wait for an answer. */
  #asking = 0;

  constructor(settings: AcpSettings, workplace: Workplace) {
    this.#settings = settings;
    this.#workplace = workplace;
    this.id = workplace.resume;
  }

  async prompt(text: string, options: PromptOptions): Promise<Turn> {
    const { title, acp } = this.#settings;
    const over = new AbortController();
    const signal = AbortSignal.any([options.signal, this.#closing.signal, over.signal]);
    const progress: Progress = { said: "", lastMessage: "", calls: new Map(), signal, onText: options.onText };
    const aborted = new Promise<undefined>((resolve) => signal.addEventListener("abort", () => resolve(undefined)));
    try {
      const turn = signal.aborted ? undefined : this.#turn(text, progress, options.ifForgotten);
      const ending = await (turn && Promise.race([turn, aborted]));
      if (ending) return { ...ending, text: progress.said };
      if (turn && this.#progress && this.id) {
        this.#process?.cancel(this.id);
        await within(CANCEL_MS, Promise.allSettled([turn]));
      }
      await this.#stop();
      return { outcome: "failed", text: progress.said, cause: `${title} was stopped.` };
    } catch (error) {
      await this.#stop();
      return { ...troubleOf(error, title, acp.login), text: progress.said };
    } finally {
      this.#progress = undefined;
      over.abort();
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#stop();
  }

  async #stop(): Promise<void> {
    await this.#process?.stop();
    this.#process = undefined;
  }

  async #turn(prompt: string, progress: Progress, ifForgotten = prompt): Promise<Omit<Turn, "text">> {
    const earlier = this.id;
    let running = this.#process;
    if (!running?.isRunning || !this.id) {
      await this.#stop();
      progress.signal.throwIfAborted();
      running = new AcpProcess(this.#settings, this.#workplace, {
        update: (update) => this.#note(update),
        permit: (call) => this.#permit(call),
      });
      this.#process = running;
      this.id = await running.open(this.id);
    }
    progress.signal.throwIfAborted();
    this.#progress = progress;
    const text = this.id === earlier ? prompt : ifForgotten;
    // An agent takes a leading slash for one of its own commands, some of which change its permissions.
    const answered = running.prompt(this.id, /^\s*[/$!]/.test(text) ? `Message:\n${text}` : text);
    const reason = await this.#unlessIdle(running, answered);
    if (reason !== "end_turn") throw new Error(`it ended its turn early (${reason}).`);
    if (isRefusal(progress.lastMessage)) throw new Error(progress.lastMessage);
    return { outcome: "finished" };
  }

  #unlessIdle<Value>({ child }: AcpProcess, turn: Promise<Value>): Promise<Value> {
    const { idleMs = 0 } = this.#workplace;
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new Error(`it ${idleText(idleMs)}.`));
      void turn.then(resolve, reject).finally(watchIdle(child, idleMs, giveUp, () => this.#asking > 0));
    });
  }

  #note(update: SessionUpdate): void {
    const progress = this.#progress;
    if (!progress) return;
    if (update.sessionUpdate === "agent_message_chunk" && update.content.type === "text") {
      const { text } = update.content;
      const gap = progress.said && !progress.lastMessage ? "\n\n" : "";
      progress.said = keepTail(progress.said, text && gap + text, SAID_CHARS);
      progress.lastMessage = keepTail(progress.lastMessage, text, SAID_CHARS);
      this.#workplace.log(text);
      progress.onText?.(progress.said);
    } else if (update.sessionUpdate === "tool_call" || update.sessionUpdate === "tool_call_update") {
      const known = progress.calls.get(update.toolCallId);
      const latest = withUpdate(known?.latest, update);
      if (update.sessionUpdate === "tool_call") progress.lastMessage = "";
      if (update.status === "completed" || update.status === "failed") {
        progress.calls.delete(update.toolCallId);
        this.#workplace.log(`\n[${update.status}: ${latest.title ?? "a tool"}]\n`);
      } else progress.calls.set(update.toolCallId, { announced: known?.announced ?? update, latest });
    }
  }

  async #permit(request: ToolCallUpdate): Promise<boolean> {
    const progress = this.#progress;
    if (!progress || progress.signal.aborted) return false;
    const known = progress.calls.get(request.toolCallId);
    const call = withUpdate(known?.latest, request);
    const operation = this.#settings.acp.operationOf(request, known?.announced);
    this.#asking++;
    const allowed = await isPermitted({ call, operation }, this.#settings, this.#workplace, progress.signal).finally(
      () => this.#asking--,
    );
    this.#workplace.log(`\n[${allowed ? "allowed" : "refused"}: ${call.title ?? "a tool"}]\n`);
    return allowed && !progress.signal.aborted;
  }
}
