// What a chat runner keeps on disk, so that its conversations outlast it.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { readState } from "../../checkout/unmerged/ledger.ts";
import { cut } from "../../protocol/text.ts";
import { writeAtomically } from "../../system/files.ts";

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

export class Conversations {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  load(thread: number): Conversation {
    return readState<Conversation>(this.#file(thread)) ?? { thread, accepted: 0, requests: [], transcript: [] };
  }

  save(conversation: Conversation): void {
    writeAtomically(this.#file(conversation.thread), JSON.stringify(conversation), 0o600);
  }

  /** Those that an earlier run left with requests. */
  unfinished(): Conversation[] {
    return readdirSync(this.#folder)
      .filter((name) => /^\d+\.json$/.test(name))
      .map((name) => this.load(Number.parseInt(name, 10)))
      .filter(({ requests }) => requests.length > 0);
  }

  #file(thread: number): string {
    return join(this.#folder, `${thread}.json`);
  }
}

/** Adds to the transcript, and drops its oldest entries once it is long. */
export function record({ transcript }: Conversation, from: string, text: string): void {
  transcript.push({ from, text: text.length > ENTRY_CHARS ? `${cut(text, ENTRY_CHARS)}…` : text });
  while (transcript.reduce((sum, entry) => sum + entry.from.length + entry.text.length, 0) > TRANSCRIPT_CHARS)
    transcript.shift();
}
