// One-time codes: invitations and sign-in codes. The Directory holds only their hashes.

import type { CodeState } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import { DAY, HOUR, iso } from "../../protocol/time.ts";
import { advisedError } from "../kernel/advice.ts";
import type { Database } from "../kernel/database.ts";
import { requireUnrevoked } from "./tokens.ts";

export type CodeKind = "invitation" | "sign-in";

/** Enough to tell whether a code still works. */
export interface CodeStatus {
  hash: string;
  kind: CodeKind;
  /** On root's codes, a digest of the root secret, which has no revocation but to change. */
  root_mark: string | null;
  state: Exclude<CodeState, "expired">;
  expires_at: number;
}

export interface CodeRow extends CodeStatus {
  /** The id of the token that made it, and of that token's person. */
  maker: string;
  person: string;
  created_at: number;
  /** An invitation's offer as JSON, or a sealed token. */
  content: string;
}

/** A code as it is presented: its hash, and the mark of the root secret that is set now. */
export interface Presented {
  hash: string;
  kind: CodeKind;
  rootMark: string;
}

/** How many open codes of a kind a person can have, and how many closed ones are remembered. */
export const CODES_PER_PERSON = 500;

/** How long a code that no longer works can still say why. */
const KEPT: Record<CodeKind, number> = { invitation: 30 * DAY, "sign-in": HOUR };

const RENEWAL = { invitation: "new_invitation", "sign-in": "new_sign_in_link" } as const;

export function stateOf({ state, root_mark, expires_at }: CodeStatus, rootMark: string): CodeState {
  if (state !== "open") return state;
  if (expires_at <= Date.now()) return "expired";
  return root_mark === null || root_mark === rootMark ? "open" : "withdrawn";
}

export const unknownCode = (kind: CodeKind): CoordError =>
  advisedError("not_found", `This ${kind} link is not known here. Check that it is whole.`, RENEWAL[kind]);

export function requireOpen(code: CodeStatus, rootMark: string): void {
  const state = stateOf(code, rootMark);
  if (state === "open") return;
  const why = { used: "was already used", expired: `expired at ${iso(code.expires_at)}`, withdrawn: "was withdrawn" };
  throw advisedError("conflict", `This ${code.kind} link ${why[state]}.`, RENEWAL[code.kind], { state });
}

export function openCode(db: Database, { hash, kind, rootMark }: Presented): CodeRow {
  const code = db.get<CodeRow>("SELECT * FROM codes WHERE hash = ? AND kind = ?", hash, kind);
  if (!code) throw unknownCode(kind);
  requireOpen(code, rootMark);
  return code;
}

export function insertCode(db: Database, code: CodeRow, rootMark: string): void {
  requireUnrevoked(db, code.maker);
  const query = "SELECT * FROM codes WHERE person = ? AND kind = ? ORDER BY created_at DESC";
  const own = db.all<CodeRow>(query, code.person, code.kind);
  const closed = own.filter((other) => stateOf(other, rootMark) !== "open");
  if (own.length - closed.length >= CODES_PER_PERSON) {
    const advice = code.kind === "invitation" ? "Withdraw some" : "Wait ten minutes";
    throw new CoordError("full", `You have ${CODES_PER_PERSON} open ${code.kind} links, which is the most. ${advice}.`);
  }
  for (const { hash } of closed.slice(CODES_PER_PERSON)) db.run("DELETE FROM codes WHERE hash = ?", hash);
  db.put("codes", { ...code, purge_at: code.expires_at + KEPT[code.kind] });
}

/** Closes a code that is open. A sealed token is erased, since its code may live on in a browser's history. */
function closeCode(db: Database, { hash, kind, content }: CodeRow, state: "used" | "withdrawn"): void {
  const query = "UPDATE codes SET state = ?, content = ?, purge_at = ? WHERE hash = ?";
  db.run(query, state, kind === "sign-in" ? "" : content, Date.now() + KEPT[kind], hash);
}

/** Uses a code up, and returns it as it was. */
export function spendCode(db: Database, presented: Presented): CodeRow {
  const code = openCode(db, presented);
  closeCode(db, code, "used");
  return code;
}

/** Returns the state that it found the code in. */
export function withdrawCode(db: Database, hash: string): CodeRow["state"] | undefined {
  const code = db.get<CodeRow>("SELECT * FROM codes WHERE hash = ?", hash);
  if (code?.state === "open") closeCode(db, code, "withdrawn");
  return code?.state;
}

export function withdrawCodesOf(db: Database, makers: string[]): void {
  const open = db.all<CodeRow>(
    "SELECT * FROM codes WHERE state = 'open' AND expires_at > ? AND maker IN (SELECT value FROM json_each(?))",
    Date.now(),
    JSON.stringify(makers),
  );
  for (const code of open) closeCode(db, code, "withdrawn");
}

export const codeStatuses = (db: Database): (CodeStatus & { id: string })[] =>
  db.all("SELECT hash AS id, hash, kind, root_mark, state, expires_at FROM codes");

/** Removes what is old enough, and returns when the next will be. */
export function purgeCodes(db: Database): number | undefined {
  db.run("DELETE FROM codes WHERE purge_at <= ?", Date.now());
  return db.value<number>("SELECT min(purge_at) FROM codes");
}
