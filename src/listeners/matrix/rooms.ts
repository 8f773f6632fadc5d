import { randomUUID } from "node:crypto";
import {
  ENCRYPTION,
  MESSAGE,
  replacementOf,
  type Sync,
  serverOf,
  stateOf,
  TOMBSTONE,
  UNENCRYPTED_ROOM,
} from "../../protocol/matrix.ts";
import { type Link, ListenError } from "../listener.ts";
import { call, ignoreRefusal, POLL } from "./api.ts";

/** Anyone on any homeserver can invite the bot. */
const MAX_ROOMS = 50;
const CHORES_PER_SYNC = 5;
const MAX_FAILURES = 5;
const ENCRYPTED = `This room is encrypted, and I cannot read encrypted messages, so I am leaving. ${UNENCRYPTED_ROOM}`;

type Occasion = "invitation" | "room change";

interface Chore {
  occasion: Occasion;
  run(): Promise<void>;
  due: number;
  failures: number;
}

/**
 * Keeps the bot in the right rooms: it accepts invitations, follows upgrades, and leaves rooms that it cannot read.
 * Nothing is stored, because a first sync shows again all that is still to do.
 */
export class Rooms {
  readonly #link: Link;
  readonly #joined = new Set<string>();
  readonly #chores = new Map<string, Chore>();

  constructor(link: Link) {
    this.#link = link;
  }

  note({ rooms }: Sync): void {
    const plan = (id: string, occasion: Occasion, run: Chore["run"]): unknown =>
      this.#chores.set(id, { occasion, run, due: 0, failures: 0 });
    for (const id of Object.keys(rooms?.leave ?? {})) {
      this.#joined.delete(id);
      this.#chores.delete(id);
    }
    for (const id of Object.keys(rooms?.invite ?? {})) {
      this.#joined.delete(id);
      plan(id, "invitation", () => this.#answerInvitation(id));
    }
    for (const [id, room] of Object.entries(rooms?.join ?? {})) {
      this.#joined.add(id);
      const tombstone = stateOf(room, TOMBSTONE);
      const replacement = replacementOf(tombstone);
      const transaction = stateOf(room, ENCRYPTION) && randomUUID();
      if (transaction) plan(id, "room change", () => this.#refuseEncrypted(id, transaction));
      else if (tombstone && replacement)
        plan(id, "room change", () => this.#follow(id, replacement, serverOf(tombstone.sender)));
    }
  }

  /** How long a sync may wait before a chore is due. */
  get idleMs(): number {
    const now = Date.now();
    return [...this.#chores.values()].reduce((least, { due }) => Math.min(least, Math.max(0, due - now)), POLL);
  }

  /** A room whose homeserver is down or slow is put off, so that it does not stop the others being heard. */
  async tend(occasion: Occasion): Promise<void> {
    const ready = [...this.#chores].filter(([, chore]) => chore.occasion === occasion && chore.due <= Date.now());
    for (const [id, chore] of ready.slice(0, CHORES_PER_SYNC)) {
      try {
        await chore.run().catch(ignoreRefusal);
        this.#chores.delete(id);
      } catch (error) {
        if (!(error instanceof ListenError) || error.remedy) throw error;
        // A rate limit is the account's, so it holds for every room.
        if (error.retryAfterMs) for (const each of this.#chores.values()) each.due = Date.now() + error.retryAfterMs;
        else if (++chore.failures < MAX_FAILURES) chore.due = Date.now() + chore.failures * POLL;
        else this.#chores.delete(id);
        return;
      }
    }
  }

  async #join(id: string, via?: string): Promise<void> {
    // Older homeservers know `via` as `server_name`.
    await call(this.#link, ["join", id], {
      method: "POST",
      query: via ? { via, server_name: via } : undefined,
      body: {},
    });
    this.#joined.add(id);
  }

  async #leave(id: string, reason: string): Promise<void> {
    await call(this.#link, ["rooms", id, "leave"], { method: "POST", body: { reason } });
    this.#joined.delete(id);
  }

  #answerInvitation(id: string): Promise<void> {
    return this.#joined.has(id) || this.#joined.size < MAX_ROOMS
      ? this.#join(id)
      : this.#leave(id, `I am in ${MAX_ROOMS} rooms already. Remove me from one, and invite me again.`);
  }

  async #follow(id: string, replacement: string, via: string): Promise<void> {
    // A private room refuses until someone invites the bot, which the failing link then asks for.
    await this.#join(replacement, via).catch(ignoreRefusal);
    await this.#leave(id, "The room was upgraded.");
  }

  /** If the bot stayed, its questions would look delivered while no answer could be read. */
  async #refuseEncrypted(id: string, transaction: string): Promise<void> {
    const body = { msgtype: "m.notice", body: ENCRYPTED, "m.mentions": {} };
    await call(this.#link, ["rooms", id, "send", MESSAGE, transaction], { method: "PUT", body }).catch(ignoreRefusal);
    await this.#leave(id, "I cannot read encrypted rooms.");
  }
}
