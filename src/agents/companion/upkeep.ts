// What the companion does for sessions between their hooks.
import { spawn } from "node:child_process";
import { MINUTE, SECOND } from "../../protocol/time.ts";
import type { Conversation } from "../hooks/conversation.ts";
import { endDeadSessions, isWorking } from "../hooks/lifetime.ts";
import type { Link } from "../hooks/link.ts";
import { markClosed, type OpenSession, openSessions } from "../hooks/open-sessions.ts";
import { firstUnshownMail } from "../hooks/wake.ts";

const USUAL_TTL = 30 * MINUTE;
const LONGEST_PAUSE = 2 * SECOND;

const ttlOf = (conversation: Conversation, handle: string): number =>
  Number(conversation.get(`ttl-${handle}`) ?? USUAL_TTL);

const renewedAt = (conversation: Conversation, handle: string): number =>
  Number(conversation.get(`renewed-${handle}`) ?? 0);

export class Upkeep {
  readonly #link: Link;
  /** When each conversation last ran a hook. One that is answered locally is still a sign of life. */
  readonly #activeAt = new Map<string, number>();
  readonly #wokenFor = new Map<string, number>();

  constructor(link: Link) {
    this.#link = link;
  }

  noteActivity(conversation: string): void {
    this.#activeAt.set(conversation, Date.now());
  }

  /** Signs off the dead and renews those at work. Gives the time until the next round, or undefined if none needs one. */
  async round(): Promise<number | undefined> {
    await endDeadSessions(this.#link);
    const pauses = openSessions(this.#link.home).flatMap((session) => this.#keep(session));
    return pauses.length ? Math.min(LONGEST_PAUSE, ...pauses) : undefined;
  }

  /**
   * A session's time to live can be changed by a call that no hook sees, so an event that names it has it read again.
   * With no name, events may have been missed, and every session at work is read: no hook will do that for them.
   */
  async refresh(name?: unknown): Promise<void> {
    const renewals = openSessions(this.#link.home).flatMap(({ conversation }) =>
      conversation
        .allHandles()
        .filter((handle) => (name === undefined ? isWorking(conversation) : conversation.nameOf(handle) === name))
        .map((handle) => this.#renew(conversation, handle)),
    );
    await Promise.all(renewals);
  }

  /** Starts a turn in each idle agent that has mail and can be woken by a command. */
  async wakeIdle(): Promise<void> {
    for (const { conversation, wake, cwd, id } of openSessions(this.#link.home)) {
      if (!wake || conversation.get("busy") || this.#link.isQuiet(conversation.nameOf())) continue;
      const message = await firstUnshownMail(this.#link, conversation);
      if (message === undefined || this.#wokenFor.get(id) === message) continue;
      this.#wokenFor.set(id, message);
      const options = { cwd, env: wake.env, stdio: "ignore", timeout: 30 * SECOND, windowsHide: true } as const;
      // If this fails, the mail is shown at the next prompt.
      spawn(wake.program, wake.args, options).on("error", () => {});
    }
  }

  /** Gives how soon each of the conversation's sessions needs looking at again. An idle one is left to lapse. */
  #keep({ conversation, id, since, agent, wake, cleared }: OpenSession): number[] {
    const activeAt = !cleared && isWorking(conversation) ? Date.now() : (this.#activeAt.get(id) ?? 0);
    const pauses = conversation.allHandles().flatMap((handle) => {
      const [ttl, renewed] = [ttlOf(conversation, handle), renewedAt(conversation, handle)];
      if (activeAt > renewed && Date.now() - renewed > ttl / 3) void this.#renew(conversation, handle);
      return Date.now() - Math.max(renewed, activeAt, since) > ttl * 1.2 + SECOND ? [] : ttl / 6;
    });
    if (pauses.length) return pauses;
    if (!agent) markClosed(conversation);
    return agent && wake ? [LONGEST_PAUSE] : [];
  }

  async #renew(conversation: Conversation, handle: string): Promise<void> {
    const [before, ttl] = [Date.now(), ttlOf(conversation, handle)];
    // Until it succeeds, this is dated so that the next try comes after a thirtieth of the time to live.
    conversation.set(`renewed-${handle}`, String(Math.round(before - ttl * 0.3)));
    const result = await this.#link.project
      .as(handle)
      .call("check_in", {}, { timeoutMs: 10 * SECOND })
      .catch(() => undefined);
    if (result) conversation.set(`renewed-${handle}`, String(before));
    if (result?.ttl_seconds) conversation.set(`ttl-${handle}`, String(result.ttl_seconds * SECOND));
  }
}
