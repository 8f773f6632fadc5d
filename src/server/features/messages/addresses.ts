import { foldCase } from "../../../protocol/text.ts";
import { parseArguments } from "../../kernel/arguments.ts";
import type { Database } from "../../kernel/database.ts";
import { simpleName, singleLine } from "../../kernel/fields.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { knownSession } from "../sessions/store.ts";
import { findInbox, isAwayInbox } from "./inbox.ts";
import { knownRoom } from "./room-store.ts";
import { HUMAN } from "./store.ts";

export const address = singleLine(200);

/** The live session with the role that has the least mail waiting. */
export function holderOfRole(db: Database, roleAddress: string, except: string): string | undefined {
  return db.value<string>(
    `SELECT sessions.name FROM sessions LEFT JOIN inboxes USING (name)
     WHERE state = 'live' AND instr(roles, ?) AND sessions.name <> ? ORDER BY coalesce(pending, 0), key LIMIT 1`,
    JSON.stringify(roleAddress.slice("role:".length)),
    except,
  );
}

/** An address in its one spelling, with the inboxes it leads to just now. */
export function resolveAddress(
  { db }: Transaction,
  given: string,
  sender: string,
): { address: string; inboxes: string[] } {
  const typed = given.trim();
  const [, prefix = "", rest = ""] = /^(\w+):\s*(.*)$/.exec(typed) ?? [];
  const kind = prefix.toLowerCase();
  if (typed === "*") {
    return { address: "*", inboxes: db.column("SELECT name FROM sessions WHERE state = 'live' AND name <> ?", sender) };
  }
  if (foldCase(typed) === HUMAN || kind === HUMAN) return { address: HUMAN, inboxes: [HUMAN] };
  if (kind === "role") {
    const address = `role:${foldCase(parseArguments(simpleName, rest, "The role"))}`;
    return { address, inboxes: [holderOfRole(db, address, sender) ?? address] };
  }
  if (kind === "room") {
    const { name, members } = knownRoom(db, rest);
    return { address: `room:${name}`, inboxes: members.filter((member) => member !== sender) };
  }
  const name = kind && !isAwayInbox(typed) && findInbox(db, typed) ? typed : knownSession(db, typed).name;
  return { address: name, inboxes: [name] };
}
