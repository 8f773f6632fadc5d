import { anyText, listOf, number, record } from "../../checkout/state/shapes.ts";
import { family, type Store } from "../../checkout/state/store.ts";
import { cut } from "../../protocol/text.ts";
import { Failure } from "../../system/failure.ts";

const TRANSCRIPT_CHARS = 24_000;
const ENTRY_CHARS = 6000;

/** A message that has been accepted and has no final reply yet. */
export interface Request {
  id: number;
  from: string;
  authorId: string | undefined;
  body: string;
  /** Set before the agent sees it, so that it never sees it twice. */
  started?: boolean;
  /** The final reply, kept until the server has it. */
  answer?: string;
}

export interface Conversation {
  /** The id of the thread's first message. */
  thread: number;
  /** The newest message accepted. One that is delivered again is no newer. */
  accepted: number;
  requests: Request[];
  agentSession?: { agent: string; id: string } | undefined;
  transcript: { from: string; text: string }[];
}

const THREADS = family(
  "",
  record<Conversation>({
    thread: number,
    accepted: number,
    requests: listOf(record({ id: number })),
    transcript: listOf(record({ from: anyText, text: anyText })),
  }),
  { until: "removal", spare: true },
  ".json",
);

export class Conversations {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  load(thread: number): Conversation {
    return this.#store.get(THREADS.of(thread)) ?? { thread, accepted: 0, requests: [], transcript: [] };
  }

  /** It throws if the disk refuses, since a message is acknowledged only once it is kept. */
  save(conversation: Conversation): void {
    if (!this.#store.set(THREADS.of(conversation.thread), conversation))
      throw new Failure(`Cannot write to ${this.#store.folder}. Check its permissions, and the free space.`);
  }

  /** Those that an earlier run left with requests. */
  unfinished(): Conversation[] {
    return this.#store
      .members(THREADS)
      .filter(({ name }) => /^\d/.test(name))
      .flatMap((thread) => this.#store.get(thread) ?? [])
      .filter(({ requests }) => requests.length > 0);
  }
}

/** Adds to the transcript, and drops its oldest entries once it is long. */
export function addToTranscript({ transcript }: Conversation, from: string, text: string): void {
  transcript.push({ from, text: text.length > ENTRY_CHARS ? `${cut(text, ENTRY_CHARS)}…` : text });
  while (transcript.reduce((sum, entry) => sum + entry.from.length + entry.text.length, 0) > TRANSCRIPT_CHARS)
    transcript.shift();
}
