import { EventEmitter, on } from "node:events";
import type { ProjectClient } from "../../client/connect.ts";
import { pause } from "../../client/retry.ts";
import type { ProjectEvent } from "../../protocol/event-types.ts";
import { CONCERNS, type Concerns } from "../../protocol/stream.ts";
import { MINUTE } from "../../protocol/time.ts";
import { logError } from "../../system/log.ts";
import { nodeSocketFeed } from "../../system/socket-feed.ts";

const TYPES = ["message.sent", "message.passed_on", "session", "claim", "task", "project", "unmerged", CONCERNS];

const EVERYONE = "*";

/** With a server that does not say whom events concern, any but these frequent ones counts as news for everyone. */
const isNeverNews = ({ type, data }: ProjectEvent): boolean =>
  type === "session.updated" || type === "unmerged.reported" || (type === "claim.released" && data.cause !== "forced");

/** Follows the event stream, to know which sessions have nothing new without asking the server. */
export class NewsWatch {
  readonly #events = new EventEmitter().setMaxListeners(0);
  #isLive = false;
  /** Counts changes. Each map holds, by session, the count when it last got news, and when it last asked for it. */
  #clock = 0;
  readonly #newsAt = new Map<string, number>();
  readonly #askedAt = new Map<string, number>();
  /** The session whose claims changed last, and the counts at that change and at the last change by any other. */
  #claims = { session: EVERYONE, at: 0, othersAt: 0 };
  /** Whether the server at the end of this connection says whom events concern. */
  #isTold = false;

  /**
   * Goes on until `signal` aborts. While the stream is down, hooks ask the server themselves and report what fails.
   * Even a refusal can pass, as when a quota is renewed or the server's data is restored, so it is tried again after `restMs`.
   */
  async follow(project: ProjectClient, signal?: AbortSignal, restMs = MINUTE): Promise<void> {
    const onDown = (): void => {
      this.#isLive = false;
    };
    while (!signal?.aborted) {
      try {
        for await (const event of project.follow({ types: TYPES, feed: nodeSocketFeed, signal, onDown })) {
          this.#isLive = true;
          this.#take(event);
        }
      } catch (error) {
        logError("follow the event stream", error);
        onDown();
        await pause(restMs, signal);
      }
    }
    onDown();
  }

  /** Null starts a connection. */
  #take(event: ProjectEvent | null): void {
    if (event?.type === CONCERNS) {
      this.#isTold = true;
      this.#noteNews((event.data as Concerns).sessions);
      return;
    }
    if (!event) this.#isTold = false;
    if (!event || event.type.startsWith("claim.")) this.#noteClaims(String(event?.data.session_id ?? EVERYONE));
    if (event?.type === "claim.granted" || event?.type === "claim.renewed") return;
    if (!event || !(this.#isTold || isNeverNews(event))) this.#noteNews();
    this.#events.emit("event", event);
  }

  /** Null stands for events that may have been missed, and comes first. */
  async *events(signal?: AbortSignal): AsyncGenerator<ProjectEvent | null> {
    const later = on(this.#events, "event", { signal });
    yield null;
    for await (const [event] of later) yield event;
  }

  isQuiet(name: string | undefined): boolean {
    const newsAt = Math.max(this.#newsAt.get(name ?? "") ?? 0, this.#newsAt.get(EVERYONE) ?? 0);
    return this.#isLive && (this.#askedAt.get(name ?? "") ?? -1) >= newsAt;
  }

  claimsVersion(name: string | undefined): string | undefined {
    const { session, at, othersAt } = this.#claims;
    return this.#isLive ? `${name} ${session === name ? othersAt : at}` : undefined;
  }

  #noteClaims(session: string): void {
    const before = this.#claims;
    this.#claims = { session, at: before.at + 1, othersAt: before.session === session ? before.othersAt : before.at };
  }

  expectNews(): void {
    this.#newsAt.set(EVERYONE, ++this.#clock);
  }

  beginCatchUp(): (name: string) => void {
    const from = this.#clock;
    return (name) => void this.#askedAt.set(name, from);
  }

  #noteNews(names: readonly string[] = [EVERYONE]): void {
    // Teammates come and go for as long as this runs, and starting afresh only costs each session one request.
    if (this.#newsAt.size > 20_000) {
      this.#newsAt.clear();
      this.#askedAt.clear();
      this.expectNews();
    }
    for (const name of names) this.#newsAt.set(name, ++this.#clock);
  }
}
