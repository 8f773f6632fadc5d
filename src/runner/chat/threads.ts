// Runs each conversation's requests in order, and a few conversations at once.
import { CoordError } from "../../protocol/errors.ts";
import { addToTranscript, type Conversation, type Conversations, type Request } from "./conversations.ts";
import type { Mailbox } from "./mailbox.ts";
import { sendDraft, sendFinal } from "./reply.ts";
import { type TurnOptions, takeTurn } from "./turn.ts";

const AT_ONCE = 3;
const STOPPED = "Stopped.";
const INTERRUPTED = "The runner stopped during this turn, which may be half done. Reply to go on.";

interface Options extends TurnOptions {
  signal: AbortSignal;
  say(line: string): void;
}

export class Threads {
  readonly #options: Options;
  readonly #mailbox: Mailbox;
  readonly #store: Conversations;
  /** The conversations that have requests, in the order that they get a turn. */
  readonly #busy = new Map<number, Conversation>();
  readonly #running = new Map<number, { stop: AbortController; done: Promise<void> }>();

  constructor(options: Options, mailbox: Mailbox, store: Conversations) {
    this.#options = options;
    this.#mailbox = mailbox;
    this.#store = store;
  }

  /** Takes up what an earlier run left. A turn that it had begun is reported, and not run again. */
  recover(): void {
    for (const conversation of this.#store.unfinished()) {
      for (const request of conversation.requests) {
        if (!request.started || request.answer !== undefined) continue;
        request.answer = INTERRUPTED;
        addToTranscript(conversation, request.from, request.body);
        addToTranscript(conversation, "You", INTERRUPTED);
      }
      this.#busy.set(conversation.thread, conversation);
    }
    this.#schedule();
  }

  /** The request is on disk when this returns, so its message can be acknowledged. */
  async accept(thread: number, request: Request): Promise<void> {
    const conversation = this.#conversation(thread);
    if (request.id <= conversation.accepted) return;
    conversation.accepted = request.id;
    conversation.requests.push(request);
    this.#store.save(conversation);
    this.#busy.set(thread, conversation);
    this.#schedule();
    if (!request.started) await sendDraft(this.#mailbox, request, "Waiting for an earlier turn to end…");
  }

  /** Stops a thread's turn and drops those that wait. Outside any thread, it stops all that the sender asked for. */
  async stop(thread: number, asked: Request): Promise<void> {
    const conversation = this.#conversation(thread);
    if (asked.id <= conversation.accepted) return;
    let count = 0;
    for (const other of this.#busy.values()) {
      for (const request of other.requests) {
        const meant = thread === asked.id ? request.authorId === asked.authorId : other.thread === thread;
        if (!meant || request.answer !== undefined) continue;
        count++;
        if (request.started) this.#running.get(other.thread)?.stop.abort(STOPPED);
        else request.answer = STOPPED;
      }
      this.#store.save(other);
    }
    conversation.accepted = asked.id;
    if (thread !== asked.id) this.#store.save(conversation);
    this.#schedule();
    this.#options.say(`#${thread}: ${asked.from} said stop`);
    // A stopped reply says so itself, where its thread is.
    if (count === 0 || thread === asked.id) await this.#deliver(asked, count ? STOPPED : "Nothing is running.");
  }

  /** Ends the turns that are running. Those that wait stay on disk for the next run. */
  async close(): Promise<void> {
    const running = [...this.#running.values()];
    this.#busy.clear();
    for (const { stop } of running) stop.abort(INTERRUPTED);
    await Promise.all(running.map(({ done }) => done));
  }

  #conversation(thread: number): Conversation {
    return this.#busy.get(thread) ?? this.#store.load(thread);
  }

  #schedule(): void {
    for (const [thread, conversation] of this.#busy) {
      const [request] = conversation.requests;
      if (!request || this.#running.has(thread) || this.#options.signal.aborted) continue;
      if (request.answer === undefined && this.#running.size >= AT_ONCE) continue;
      const stop = new AbortController();
      const done = this.#serve(conversation, request, stop)
        .catch((error: Error) => this.#options.say(`#${thread}: ${error.message}`))
        .finally(() => {
          this.#running.delete(thread);
          // It goes to the back, so that one busy thread cannot keep the others waiting.
          if (this.#busy.delete(thread) && conversation.requests.length) this.#busy.set(thread, conversation);
          this.#schedule();
        });
      this.#running.set(thread, { stop, done });
    }
  }

  async #serve(conversation: Conversation, request: Request, stop: AbortController): Promise<void> {
    const { say } = this.#options;
    try {
      if (request.answer === undefined) {
        request.started = true;
        this.#store.save(conversation);
        say(`#${conversation.thread}: answering ${request.from}`);
        request.answer = await takeTurn(this.#options, this.#mailbox, conversation, request, stop);
        addToTranscript(conversation, request.from, request.body);
        addToTranscript(conversation, "You", request.answer);
        this.#store.save(conversation);
      }
      await this.#deliver(request, request.answer);
    } finally {
      conversation.requests.shift();
    }
    this.#store.save(conversation);
  }

  /** A reply that the server refuses is given up. One that it did not get is tried again by the next run. */
  async #deliver(request: Request, answer: string): Promise<void> {
    const { say, signal } = this.#options;
    try {
      await sendFinal(this.#mailbox, request, answer);
      say(`Replied to message ${request.id} from ${request.from}`);
    } catch (error) {
      if (signal.aborted || !(error instanceof CoordError)) throw error;
      say(`The reply to message ${request.id} was refused: ${error.message}`);
    }
  }
}
