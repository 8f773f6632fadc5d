import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { ProjectClient } from "../../client/connect.ts";
import { isTemporary, withRetries } from "../../client/retry.ts";
import type { Message } from "../../client/types.ts";
import { isMailFor } from "../../protocol/stream.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { warn } from "../../system/output.ts";

const RENEW_MS = 10 * 60_000;

export const warnOfOutage = (error: unknown): void =>
  warn(`coord: the connection was lost; trying again. ${messageOf(error)}`);

/** A session's mail as it arrives. Taking it from here does not acknowledge it. */
export class Mailbox {
  readonly project: ProjectClient;
  name: string;
  /** Set when the session is this command's own, to keep alive and sign off. */
  readonly #renewal: NodeJS.Timeout | undefined;

  private constructor(project: ProjectClient, name: string, own: boolean) {
    this.project = project;
    this.name = name;
    // A failure is ignored: the next renewal still comes before the session expires.
    const renew = (): void => void project.call("check_in", { sign_on: {} }).catch(() => {});
    this.#renewal = own ? setInterval(renew, RENEW_MS).unref() : undefined;
  }

  /** The session of the project's handle; with no handle, or with a name, a session of its own. */
  static async open(project: ProjectClient, name: string | undefined, summary: string): Promise<Mailbox> {
    if (project.handle && !name) {
      const { session_id } = await project.call("check_in", { sign_on: { machine: hostname() } });
      return new Mailbox(project, session_id as string, false);
    }
    // A named listener that was killed gets its session back at once.
    const own = project.as(name ? `listener:${hostname()}:${name.toLowerCase()}` : randomUUID());
    const { session_id } = await own
      .call("sign_on", { session_id: name, machine: hostname(), summary })
      .catch((error: unknown) => {
        if (codeOf(error) !== "held") throw error;
        throw new Failure(
          `${name} is a live session. Choose another name with --as, or pass its handle with --handle.`,
          "held",
        );
      });
    return new Mailbox(own, session_id, true);
  }

  async *messages(signal: AbortSignal): AsyncGenerator<{ message: Message; ack: string }> {
    let mail_after = 0;
    for await (const event of this.project.follow({
      types: ["message.sent", "message.passed_on"],
      signal,
      onDown: warnOfOutage,
    })) {
      for (let more = !event || isMailFor(this.name, event); more && !signal.aborted; ) {
        const result = await this.project
          .call("check_in", { sign_on: {}, mail_after, limit: 1 })
          .catch((error: unknown) => {
            if (!isTemporary(error)) throw error;
            return sleep(1000, undefined);
          });
        if (!result?.mail) continue;
        for (const notice of result.news) warn(`Notice: ${notice}`);
        if (result.session_id !== this.name) {
          [this.name, mail_after] = [result.session_id as string, 0];
          continue;
        }
        const { messages, through, ack, next_cursor } = result.mail;
        [mail_after, more] = [through, next_cursor !== undefined];
        if (messages[0] && ack) yield { message: messages[0], ack };
      }
    }
  }

  /** Waits out an outage, since the message would otherwise be handled again. */
  async acknowledge(ack: string, signal: AbortSignal): Promise<void> {
    const send = (): Promise<unknown> => this.project.call("read_messages", { ack, limit: 1 }, { retries: 0 });
    await withRetries(0, undefined, send, { outlastUntil: signal }).catch((error: unknown) => {
      // A session that expired during the outage comes back, with its inbox.
      if (codeOf(error) !== "session_expired") throw error;
      return this.project.call("check_in", { sign_on: {} }).then(send);
    });
  }

  async close(): Promise<void> {
    if (!this.#renewal) return;
    clearInterval(this.#renewal);
    await this.project.call("sign_off", {}, { timeoutMs: 2000, retries: 0 }).catch(() => {});
  }
}
