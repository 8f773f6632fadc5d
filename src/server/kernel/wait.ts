import { CoordError } from "../../protocol/errors.ts";
import type { ProjectEvent } from "../../protocol/event-types.ts";
import type { Target } from "../../protocol/paths/targets.ts";

export type ClaimMode = "exclusive" | "shared";

/** What a call asks of the queue for claims. With no targets it stands in nobody's way, and only keeps its turn. */
interface QueueRequest {
  session: string;
  targets: readonly Target[];
  mode: ClaimMode;
  /** Sessions that it waits for other than through paths, such as a task's holder. */
  waitsFor?(): string[];
}

export interface QueueEntry extends QueueRequest {
  /** Lower goes first. */
  rank: number;
}

/** The queue for claims, as one call sees it. */
export interface Queue {
  /** By rank. It is the same array until someone joins or leaves. */
  entries(): readonly QueueEntry[];
  /** Where this call stands, or would stand if it waited for these targets. */
  rankOf(session: string | undefined, targets: readonly Target[]): number;
}

/** A change that the event log does not carry in full. */
export type Signal =
  | { type: "claims_freed"; keys: ReadonlySet<string> }
  | { type: "concerns"; session: string }
  | { type: "awaited_due" | "watchers_due" }
  | { type: "queue_joined"; entry: QueueEntry; keptPlace: boolean }
  | { type: "queue_left"; entry: QueueEntry };

export type Change = ProjectEvent | Signal;

/** What could change a waiting call's answer. */
export interface Trigger {
  /** Only changes filed under one of these are looked at. A change's type is a topic, and `TOPIC` makes the others. */
  topics: readonly string[];
  /** Narrows that further. It has to be much cheaper than running the call. */
  matches?(change: Change): boolean;
  queue?: QueueRequest;
}

/**
 * What a handler returns when it cannot give the wanted answer yet. While the caller has wait_seconds left, the handler
 * runs again after a change that fits the trigger. After that the caller gets `answer`. An error undoes the run.
 */
export class Wait<Result> {
  readonly trigger: Trigger;
  readonly answer: Result | CoordError;

  constructor(trigger: Trigger, answer: Result | CoordError) {
    this.trigger = trigger;
    this.answer = answer;
  }
}

/** The answer for a caller that does not wait. */
export function withoutWaiting<Result>(outcome: Result | Wait<Result>): Result {
  if (!(outcome instanceof Wait)) return outcome;
  if (outcome.answer instanceof CoordError) throw outcome.answer;
  return outcome.answer;
}

export const TOPIC = {
  /** With no key, changes to many keys of the scope at once. */
  data: (scope: unknown, key?: unknown): string => `data\n${scope}\n${key ?? ""}`,
  /** With no name, mail whose event does not list all its recipients. */
  mail: (name?: unknown): string => `mail\n${name ?? ""}`,
  reply: (message: unknown): string => `reply\n${message}`,
  task: (id: unknown): string => `task\n${id}`,
  session: (name: unknown): string => `session\n${name}`,
  readyTask: "ready task",
};

export function topicsOf(change: Change): string[] {
  if (!("data" in change)) return [change.type];
  const { type, data } = change;
  switch (type.split(".")[0]) {
    case "data":
      return [type, TOPIC.data(data.scope, data.key)];
    case "task":
      return [type, TOPIC.task(data.id), ...(data.status === "ready" ? [TOPIC.readyTask] : [])];
    case "session":
      return [type, TOPIC.session(data.session_id)];
    case "message": {
      const named = data.recipients as string[] | undefined;
      if (!named) return [type];
      const mail = (data.count as number) > named.length ? [TOPIC.mail()] : named.map((name) => TOPIC.mail(name));
      return [type, TOPIC.reply(data.reply_to), ...mail];
    }
    default:
      return [type];
  }
}
