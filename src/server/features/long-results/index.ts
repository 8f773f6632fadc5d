import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { fittingPrefix, quotedSize } from "../../../protocol/result-size.ts";
import type { Database } from "../../kernel/database.ts";
import type { Fields } from "../../kernel/operation.ts";
import { sha256 } from "../../kernel/secrets.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { abridge, type Span } from "./abridge.ts";
import { keepResult, lengthOf, readSpan } from "./store.ts";

/** The call that reads what was left out, once a cursor is added to its arguments. */
export interface Reader {
  tool: string;
  arguments: Fields;
}

export interface Fitting {
  reader: Reader;
  /** Whether the call changed something, so that its result cannot be had by calling again. */
  ofWrite: boolean;
}

const PREFIX = "part:";
const MAX_FIELDS = 20;

const cursorOf = (id: string, { from, to }: Span): string => `${PREFIX}${id}:${from}:${to}`;

export const isPartCursor = (cursor: unknown): cursor is string =>
  typeof cursor === "string" && cursor.startsWith(PREFIX);

export const fitsBrief = (text: string): boolean =>
  text.length <= LIMITS.briefChars && quotedSize(text) <= LIMITS.briefChars;

/** Gives the id of the stored copy. The call has already happened, so a failure here must not hide its result. */
function tryToKeep(tx: Transaction, token: string, text: string, ofWrite: boolean): string | undefined {
  const id = sha256(text).slice(0, 16);
  try {
    tx.savepoint(tx.actor, () => keepResult(tx, { token, id }, text, ofWrite));
    return id;
  } catch (error) {
    console.error(error);
    return undefined;
  }
}

/** Shortens the JSON of an object until it fits, and adds `left_out`: what was cut, and the call that reads it. */
export function fitResult(tx: Transaction, token: string, text: string, { reader, ofWrite }: Fitting): string {
  const id = tryToKeep(tx, token, text, ofWrite);
  for (let budget = LIMITS.pageChars as number; ; ) {
    const { json, omissions } = abridge(text, budget);
    const fields = omissions.slice(0, MAX_FIELDS).map((omission) => ({
      path: omission.path,
      characters: omission.to - omission.from,
      cursor: id && cursorOf(id, omission),
    }));
    const leftOut = {
      note: id
        ? `This was too long to show whole. To read all of it in parts, make the call in read; for one field, use that field's cursor. That repeats nothing. Do not write a shortened value back.`
        : "This was too long to show whole, and the server could not store the rest. Ask for less at once.",
      read: id && { ...reader, arguments: { ...reader.arguments, cursor: cursorOf(id, { from: 0, to: text.length }) } },
      characters: text.length,
      fields,
      more_fields: omissions.length - fields.length || undefined,
    };
    const fitted = `${json.slice(0, -1)},"left_out":${JSON.stringify(leftOut)}}`;
    if (fitsBrief(fitted)) return fitted;
    budget = Math.floor(Math.min(budget, json.length) * Math.min(0.9, LIMITS.pageChars / quotedSize(fitted)));
  }
}

/** One part of a stored result, as JSON text. */
export function readPart(db: Database, token: string, cursor: string): string {
  const [, id = "", start, end] = /^part:([\w-]{16}):(\d{1,9}):(\d{1,9})$/.exec(cursor) ?? [];
  const [from, to] = [Number(start), Number(end)];
  const length = lengthOf(db, { token, id });
  if (id && length === undefined) {
    throw new CoordError(
      "not_found",
      "That result is not kept for this token: results last a day at most. Read the thing itself again.",
    );
  }
  if (!(from < to && to <= (length ?? 0))) {
    throw new CoordError("invalid_argument", "cursor is not one that a result gave. Pass it exactly as it was given.");
  }
  const text = readSpan(db, { token, id }, { from, to: Math.min(to, from + LIMITS.briefChars) });
  const part = fittingPrefix(text, LIMITS.pageChars, (start) => quotedSize(JSON.stringify(start)));
  const next = from + part.length;
  if (next === to) return JSON.stringify({ part });
  return JSON.stringify({
    part,
    next_cursor: cursorOf(id, { from: next, to }),
    more: `${to - next} characters follow. Repeat this call with cursor set to next_cursor. Joined, the parts are JSON.`,
  });
}
