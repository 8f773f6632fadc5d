import type { ProjectEvent } from "../../protocol/event-types.ts";
import { revision } from "../features/events/log.ts";
import type { Database } from "../kernel/database.ts";
import type { Transaction } from "../kernel/transaction.ts";

export interface Integration {
  id: string;
  kind: string;
  /** JSON. No route, event or export ever shows it. */
  secrets: string;
  /** JSON that admins may see. */
  shown: string;
  created_at: number;
  pairing_hash: string | null;
  pairing_ends: number | null;
  /** JSON: the latest replies to people who are not paired. */
  hints: string | null;
}

/** One ordered line of deliveries: a webhook, or one chat of a bot. */
export interface Destination {
  id: number;
  integration: string;
  chat: string;
  types: string;
  /** Events up to here have been turned into jobs. */
  cursor: number;
  attempts: number;
  retry_at: number;
  failing_since: number | null;
  given_up: number;
  error: string | null;
  error_at: number | null;
  /** What a person has to do before this can be delivered to again. */
  remedy: string | null;
}

export type Job =
  | { kind: "event"; event: ProjectEvent }
  /** `message` is the mail that this is a part of; `last` marks the part that carries its buttons. */
  | { kind: "post"; text: string; nonce: string; message?: number; last?: boolean }
  | { kind: "reply"; message: number; part: number }
  | { kind: "close"; ref: string; text: string };

/** What the integrations need of a project's storage. */
export interface IntegrationHost {
  readonly db: Database;
  readonly name: string;
  readonly revision: number;
  transact<Result>(actor: string, work: (tx: Transaction) => Result): Result;
}

export const findIntegration = (db: Database, id: string): Integration | undefined =>
  db.get<Integration>("SELECT * FROM integrations WHERE id = ?", id);

export const findDestination = (db: Database, integration: string, chat: string): Destination | undefined =>
  db.get<Destination>("SELECT * FROM integrations_destinations WHERE integration = ? AND chat = ?", integration, chat);

export const destinationsOf = (db: Database, id: string): Destination[] =>
  db.all("SELECT * FROM integrations_destinations WHERE integration = ? ORDER BY error_at DESC", id);

/** A webhook whose receiver said that it is gone is not tried again until an admin says so. */
export const isDisabled = ({ chat, remedy }: Destination): boolean => chat === "" && remedy !== null;

/** The new destination gets only events after the current revision. */
export function addDestination(db: Database, integration: string, chat: string, types: readonly string[]): Destination {
  const query =
    "INSERT INTO integrations_destinations (integration, chat, types, cursor) VALUES (?, ?, ?, ?) RETURNING *";
  return db.get<Destination>(query, integration, chat, JSON.stringify(types), revision(db)) as Destination;
}

export function removeDestination(db: Database, id: number): void {
  for (const table of ["integrations_outbox", "integrations_posts", "integrations_refusals"])
    db.run(`DELETE FROM ${table} WHERE destination = ?`, id);
  db.run("DELETE FROM integrations_destinations WHERE id = ?", id);
}

export function enqueue(db: Database, destination: number, jobs: readonly Job[]): void {
  let n = db.value<number>("SELECT max(n) FROM integrations_outbox WHERE destination = ?", destination) ?? 0;
  for (const job of jobs) db.put("integrations_outbox", { destination, n: ++n, job: JSON.stringify(job) });
}

export interface Queued {
  n: number;
  job: Job;
}

const parseQueued = (row: { n: number; job: string }): Queued => ({ n: row.n, job: JSON.parse(row.job) });

export function firstJob(db: Database, destination: number): Queued | undefined {
  const query = "SELECT n, job FROM integrations_outbox WHERE destination = ? ORDER BY n LIMIT 1";
  return db.all<{ n: number; job: string }>(query, destination).map(parseQueued)[0];
}

/** The first job of the last message in the queue, unless that is the message which `first` is a part of. */
export function lastMessageAfter(db: Database, destination: number, first: Queued): Queued | undefined {
  const query = "SELECT n, job FROM integrations_outbox WHERE destination = ? ORDER BY n";
  const jobs = db.all<{ n: number; job: string }>(query, destination).map(parseQueued);
  const messageOf = ({ n, job }: Queued): number => ("message" in job ? job.message : undefined) ?? -n;
  const last = messageOf(jobs.at(-1) ?? first);
  return last === messageOf(first) ? undefined : jobs.find((queued) => messageOf(queued) === last);
}

/** The job is compared too, because the queue may have been rewritten while it was being sent. */
export function dequeue(db: Database, destination: number, { n, job }: Queued): void {
  const query = "DELETE FROM integrations_outbox WHERE destination = ? AND n = ? AND job = ?";
  db.run(query, destination, n, JSON.stringify(job));
}
