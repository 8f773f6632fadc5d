import { randomInt } from "node:crypto";
import type { Pairing } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import { brief } from "../../protocol/text.ts";
import { iso, MINUTE } from "../../protocol/time.ts";
import { pendingMail } from "../features/messages/inbox.ts";
import { HUMAN } from "../features/messages/store.ts";
import type { Database } from "../kernel/database.ts";
import { randomHex, sameDigest, sha256 } from "../kernel/secrets.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { ChatAdapter, Inbound } from "./adapter.ts";
import { tellAskers } from "./askers.ts";
import { CHAT_EVENTS, questionJobs } from "./chat-jobs.ts";
import { addDestination, enqueue, findDestination, type Integration, removeDestination } from "./store.ts";

/** Without the characters that look alike. Ten of them are 49 bits. */
const ALPHABET = "23456789ABCDEFGHJKMNPQRSTVWXYZ";
const LIFETIME = 10 * MINUTE;
const QUESTIONS_ON_JOINING = 10;

export interface Person {
  id: string;
  integration: string;
  user: string;
  name: string;
  chat: string;
}

export const pairedPeople = (db: Database): Pick<Person, "id" | "name">[] =>
  db.all("SELECT id, name FROM integrations_people ORDER BY name, id");

/** A new code, which replaces any earlier one. */
export function startPairing({ db, now }: Transaction, { id, shown }: Integration, adapter: ChatAdapter): Pairing {
  const code = Array.from({ length: 10 }, () => ALPHABET[randomInt(ALPHABET.length)]).join("");
  db.run("UPDATE integrations SET pairing_hash = ?, pairing_ends = ? WHERE id = ?", sha256(code), now + LIFETIME, id);
  const stored: string = JSON.parse(shown).pair_with;
  const pairWith = adapter.updatePairWith?.(stored) ?? stored;
  return { code, expires_at: iso(now + LIFETIME), instructions: `${pairWith} ${code}` };
}

export const isGoodCode = ({ pairing_hash, pairing_ends }: Integration, code: string, now: number): boolean =>
  pairing_hash !== null && (pairing_ends ?? 0) > now && sameDigest(sha256(code.trim().toUpperCase()), pairing_hash);

/** Uses up the code, pairs the sender and links their chat. */
export function pair(tx: Transaction, integration: Integration, adapter: ChatAdapter, { user, chat }: Inbound): void {
  const { db } = tx;
  const { id } = integration;
  db.run("UPDATE integrations SET pairing_hash = NULL, pairing_ends = NULL WHERE id = ?", id);
  const name = brief(user.name.replace(/\p{Cc}/gu, " "), 64) || user.id;
  db.put("integrations_people", { id: randomHex(6), integration: id, user: user.id, name, chat });
  tx.emit("integration.paired", { id, kind: integration.kind, name });
  if (findDestination(db, id, chat)) return;

  const destination = addDestination(db, id, chat, CHAT_EVENTS);
  const open = [...pendingMail(db, HUMAN)].slice(-QUESTIONS_ON_JOINING);
  enqueue(
    db,
    destination.id,
    open.flatMap((question) => questionJobs(adapter, tx.project, question)),
  );
}

/** A chat with nobody paired in it gets nothing more. */
export function unpair(tx: Transaction, personId: string): void {
  const { db } = tx;
  const person = db.get<Person>("DELETE FROM integrations_people WHERE id = ? RETURNING *", personId);
  if (!person) throw new CoordError("not_found", "No paired person has this id. coord connect --list shows them.");
  const { integration, chat, name } = person;
  const destination = findDestination(db, integration, chat);
  if (
    destination &&
    !db.get("SELECT 1 FROM integrations_people WHERE integration = ? AND chat = ?", integration, chat)
  ) {
    removeDestination(db, destination.id);
  }
  tx.emit("integration.unpaired", { id: integration, name });
  tellAskers(tx);
}
