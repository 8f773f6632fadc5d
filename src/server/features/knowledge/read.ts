import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { fittingPrefix } from "../../../protocol/result-size.ts";
import { brief, byLikeness, listed } from "../../../protocol/text.ts";
import { iso } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import { jsonObject, nextCursor, nonNegativeInt, pageArguments, strings, timestamp } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { type PageArguments, page } from "../../kernel/paging.ts";
import {
  type ContextRow,
  contextName,
  findSection,
  knownContext,
  outline,
  outlineOf,
  sectionName,
  textOf,
} from "./context-store.ts";

const result = z
  .object({
    version: nonNegativeInt,
    summary: z.string().describe("With since_version, only if it changed"),
    outline: outline.describe("When no sections were asked for"),
    sections: jsonObject,
    removed: strings.describe("With since_version"),
    more: z.string().describe("How to get the rest"),
    contexts: z
      .array(
        z.object({
          name: z.string(),
          summary: z.string(),
          version: nonNegativeInt,
          updated_by: z.string(),
          updated_at: timestamp,
        }),
      )
      .describe("With no name"),
    ...nextCursor,
  })
  .partial();
type Result = z.output<typeof result>;

function listContexts(db: Database, args: PageArguments): Result {
  const { items, more } = page(args, {
    rows: db.each<ContextRow>(
      "SELECT * FROM contexts INDEXED BY contexts_present WHERE deleted = 0 AND key > ? ORDER BY key",
      args.cursor ?? "",
    ),
    show: ({ name, summary, version, updated_by, updated_at }) => ({
      name,
      summary: brief(summary, 240),
      version,
      updated_by,
      updated_at: iso(updated_at),
    }),
    cursorOf: ({ key }) => key,
    maxChars: LIMITS.pageChars,
  });
  return { contexts: items, ...more };
}

/** The names to send, removed ones included: those asked for, those changed since, or those that are both. */
function chooseSections(
  db: Database,
  context: ContextRow,
  asked: string[] | undefined,
  since: number | undefined,
): string[] {
  const which = since ? "true" : "value IS NOT NULL";
  const query = `SELECT name FROM sections WHERE context = ? AND version > ? AND ${which} ORDER BY position`;
  const candidates = db.column<string>(query, context.key, since ?? 0);
  if (!asked || asked.includes("*")) return candidates;
  const present = outlineOf(db, context.key).map(({ name }) => name);
  const [known, wanted] = [new Set([...present, ...candidates]), new Set(asked)];
  const unknown = asked.find((name) => !known.has(name));
  if (unknown === undefined) return candidates.filter((name) => wanted.has(name));
  throw new CoordError(
    "not_found",
    `${context.name} has no section ${unknown}. It has: ${listed(byLikeness(unknown, present), 20)}.`,
  );
}

function readSections(
  db: Database,
  context: ContextRow,
  names: string[],
  cursor: string | undefined,
  budget: number,
): Result {
  const [version = context.version, start = 0, offset = 0] = cursor ? cursor.split(":").map(Number) : [];
  if (version !== context.version || !(start >= 0 && offset >= 0)) {
    throw new CoordError(
      "conflict",
      `${context.name} has changed since that cursor was given. Read it again without one.`,
    );
  }
  const sections: [string, unknown][] = [];
  const removed: string[] = [];
  const done = (rest?: Result): Result => ({
    sections: Object.fromEntries(sections),
    removed: removed.length ? removed : undefined,
    ...rest,
  });
  let charsLeft = budget;
  for (const [index, name] of names.entries()) {
    if (index < start) continue;
    const { value = null } = findSection(db, context.key, name) ?? {};
    const from = index === start ? offset : 0;
    const rest = textOf(value ?? "").slice(from);
    charsLeft -= JSON.stringify(name).length + 2;
    const size = value === null ? 0 : from ? JSON.stringify(rest).length : value.length;
    if (size <= charsLeft) {
      charsLeft -= size;
      if (value === null) removed.push(name);
      else sections.push([name, from ? rest : JSON.parse(value)]);
      continue;
    }
    // A section is cut only when it could not fit a result by itself.
    const part = index === start ? fittingPrefix(rest, charsLeft) : "";
    if (part) sections.push([name, part]);
    const what = part ? `Section ${name} goes on` : "More sections follow";
    return done({
      next_cursor: `${version}:${index}:${from + part.length}`,
      more: `${what}. Repeat this call with cursor set to next_cursor.`,
    });
  }
  return done();
}

export const readContext = operation({
  name: "read_context",
  toolset: "knowledge",
  description:
    "Get a context's summary and outline, then only the sections you need (* for all). since_version gives just what changed. With no name, list the contexts.",
  effect: "read",
  input: {
    name: contextName.optional(),
    sections: z.array(sectionName).max(400).optional(),
    since_version: nonNegativeInt.optional(),
    ...pageArguments,
  },
  output: result.shape,
  run(args, { db }): Result {
    if (args.name === undefined) return listContexts(db, args);
    const context = knownContext(db, args.name);
    const { version } = context;
    const asked = args.sections?.length ? args.sections : undefined;
    if (!asked && args.since_version === undefined)
      return { summary: context.summary, outline: outlineOf(db, context.key), version };
    if ((args.since_version ?? 0) > version) {
      throw new CoordError(
        "invalid_argument",
        `${context.name} is only at version ${version}. Pass a version that you read, or none.`,
      );
    }
    const summary = context.summary_version > (args.since_version ?? Infinity) ? context.summary : undefined;
    const names = chooseSections(db, context, asked, args.since_version);
    return {
      version,
      summary,
      ...readSections(db, context, names, args.cursor, LIMITS.pageChars - JSON.stringify(summary ?? "").length),
    };
  },
});
