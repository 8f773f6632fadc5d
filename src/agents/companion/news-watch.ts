import { EventEmitter, on } from "node:events";
import type { ProjectClient } from "../../client/connect.ts";
import type { ProjectEvent } from "../../protocol/event-types.ts";
import { nodeSocketFeed } from "../../system/socket-feed.ts";

const TYPES = ["message.sent", "message.passed_on", "session", "claim", "task", "project", "unmerged"];

const EVERYONE = "*";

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
  readonly #taskHolders = new Map<unknown, unknown>();

  /** Ends only if the token is refused. Hooks then ask the server themselves, and report that. */
  async follow(project: ProjectClient): Promise<void> {
    const onDown = (): void => {
      this.#isLive = false;
    };
    try {
      for await (const event of project.follow({ types: TYPES, feed: nodeSocketFeed, onDown })) {
        this.#isLive = true;
        if (!event || event.type.startsWith("claim.")) this.#noteClaims(String(event?.data.session_id ?? EVERYONE));
        if (event?.type === "claim.granted" || event?.type === "claim.renewed") continue;
        for (const name of event ? this.#concerned(event) : [EVERYONE]) this.#newsAt.set(name, ++this.#clock);
        this.#events.emit("event", event);
      }
    } finally {
      onDown();
    }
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

  /** The sessions for which an event may mean mail, a notice or their end. */
  #concerned({ type, actor, data }: ProjectEvent): string[] {
    // Teammates come and go for as long as this runs, and starting afresh only costs each session one request.
    if (this.#newsAt.size + this.#taskHolders.size > 20_000) {
      for (const map of [this.#newsAt, this.#askedAt, this.#taskHolders]) map.clear();
      return [EVERYONE];
    }
    if (Array.isArray(data.recipients))
      return Number(data.count) > data.recipients.length ? [EVERYONE] : data.recipients;
    if (type.startsWith("unmerged.")) return type === "unmerged.conflict" ? [EVERYONE] : [];
    if (type === "session.signed_on" || type === "session.updated") return [];
    if (type === "claim.released" && data.cause !== "forced") return [];
    if (typeof data.session_id === "string") return [data.session_id];
    if (!type.startsWith("task.")) return [EVERYONE];
    // An event names a task's holder after the change, and the one to be told is the holder before it.
    const isKnown = this.#taskHolders.has(data.id) || type === "task.added" || type === "task.claimed";
    const before = isKnown ? this.#taskHolders.get(data.id) : EVERYONE;
    this.#taskHolders.set(data.id, data.holder);
    return typeof before === "string" && before !== actor ? [before] : [];
  }
}
