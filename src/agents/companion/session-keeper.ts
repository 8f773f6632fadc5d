// What the companion does for sessions between their hooks.
import { spawn } from "node:child_process";
import { SECOND } from "../../protocol/time.ts";
import { logFailure } from "../../system/log.ts";
import { firstUnshownMail } from "../hooks/wake.ts";
import type { Connection } from "../session/connection.ts";
import type { Conversation } from "../session/conversation.ts";
import { FACTS } from "../session/facts.ts";
import { endDeadSessions, isWorking } from "../session/lifetime.ts";
import { markClosed, type OpenConversation, openConversations } from "../session/open-conversations.ts";

const LONGEST_PAUSE = 2 * SECOND;

export class SessionKeeper {
  readonly #connection: Connection;
  /** When each conversation last ran a hook. One that is answered locally is still a sign of life. */
  readonly #activeAt = new Map<string, number>();
  /** By handle, the time from which the next renewal counts, whether or not the last one found a live session. */
  readonly #triedAt = new Map<string, number>();
  readonly #wokenFor = new Map<string, number>();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  noteActivity(conversation: string): void {
    this.#activeAt.set(conversation, Date.now());
  }

  /** Signs off the dead and renews those at work. Gives the time until the next round, or undefined if none needs one. */
  async round(): Promise<number | undefined> {
    await endDeadSessions(this.#connection);
    const pauses = openConversations(this.#connection.stateDir).flatMap((session) => this.#keep(session));
    return pauses.length ? Math.min(LONGEST_PAUSE, ...pauses) : undefined;
  }

  /**
   * A session's time to live can be changed by a call that no hook sees, so an event that names it has it read again.
   * With no name, events may have been missed, and every session at work is read: no hook will do that for them.
   */
  async refresh(name?: unknown): Promise<void> {
    const renewals = openConversations(this.#connection.stateDir).flatMap(({ conversation }) =>
      conversation
        .allHandles()
        .filter((handle) => (name === undefined ? isWorking(conversation) : conversation.nameOf(handle) === name))
        .map((handle) => this.#renew(conversation, handle)),
    );
    await Promise.all(renewals);
  }

  /** Starts a turn in each idle agent that has mail and can be woken by a command. */
  async wakeIdle(): Promise<void> {
    for (const { conversation, wake, cwd, id } of openConversations(this.#connection.stateDir)) {
      if (!wake || conversation.get(FACTS.busy) || this.#connection.isQuiet(conversation.nameOf())) continue;
      const message = await firstUnshownMail(this.#connection, conversation);
      if (message === undefined || this.#wokenFor.get(id) === message) continue;
      this.#wokenFor.set(id, message);
      const options = { cwd, env: wake.env, stdio: "ignore", timeout: 30 * SECOND, windowsHide: true } as const;
      // If this fails, the mail is shown at the next prompt.
      spawn(wake.program, wake.args, options).on("error", logFailure("wake an idle agent"));
    }
  }

  /** Gives how soon each of the conversation's sessions needs looking at again. An idle one is left to lapse. */
  #keep({ conversation, id, since, agent, wake, cleared }: OpenConversation): number[] {
    const activeAt = !cleared && isWorking(conversation) ? Date.now() : (this.#activeAt.get(id) ?? 0);
    const pauses = conversation.allHandles().flatMap((handle) => {
      const ttl = conversation.ttlOf(handle);
      const renewed = Math.max(conversation.get(FACTS.renewedAt.of(handle)) ?? 0, this.#triedAt.get(handle) ?? 0);
      if (activeAt > renewed && Date.now() - renewed > ttl / 3) void this.#renew(conversation, handle);
      return Date.now() - Math.max(renewed, activeAt, since) > ttl * 1.2 + SECOND ? [] : ttl / 6;
    });
    if (pauses.length) return pauses;
    if (!agent) markClosed(conversation);
    return agent && wake ? [LONGEST_PAUSE] : [];
  }

  async #renew(conversation: Conversation, handle: string): Promise<void> {
    const before = Date.now();
    // Until it is answered, this is dated so that the next try comes after a thirtieth of the time to live.
    this.#triedAt.set(handle, before - conversation.ttlOf(handle) * 0.3);
    const result = await this.#connection.project
      .as(handle)
      .call("check_in", {}, { timeoutMs: 10 * SECOND })
      .catch(logFailure("renew a session"));
    if (result) this.#triedAt.set(handle, before);
    if (result?.session_id) conversation.set(FACTS.renewedAt.of(handle), before);
    if (result?.ttl_seconds) conversation.set(FACTS.sessionTtl.of(handle), result.ttl_seconds * SECOND);
  }
}
