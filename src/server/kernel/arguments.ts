import { z } from "zod";
import { CoordError } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { brief, byLikeness, isRecord } from "../../protocol/text.ts";
import { jsonObject } from "./fields.ts";

const NUMERIC = /^\s*#?(-?\d+(?:\.\d+)?)\s*$/;

const kindOf = (value: unknown): string =>
  value === null ? "null" : Array.isArray(value) ? "a list" : isRecord(value) ? "an object" : `a ${typeof value}`;

const childPath = (path: string, key: PropertyKey): string =>
  typeof key === "number" ? `${path}[${key}]` : path ? `${path}.${String(key)}` : String(key);

/** Models sometimes send a list or an object as its JSON text. */
function unquote(value: unknown): unknown {
  if (typeof value !== "string" || !/^\s*[[{]/.test(value)) return value;
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

function requireObject(value: unknown, path: string): Record<string, unknown> {
  const object = unquote(value);
  if (isRecord(object)) return object;
  throw new CoordError("invalid_argument", `${path || "The arguments"} must be a JSON object, not ${kindOf(value)}.`);
}

/** The list items seen so far. Checking each takes time, and comes before the call's budget can count it. */
interface Tally {
  items: number;
}

function countItems(tally: Tally, count: number, path: string): void {
  tally.items += count;
  if (tally.items <= LIMITS.listItems) return;
  throw new CoordError(
    "too_large",
    `${path} takes this call's lists over the limit of ${LIMITS.listItems} items in all. Send less at once.`,
    { limit: LIMITS.listItems },
  );
}

function coerceObject(shape: z.ZodRawShape, value: unknown, path: string, tally: Tally): Record<string, unknown> {
  const coerced: Record<string, unknown> = {};
  for (const [key, item] of Object.entries(requireObject(value, path))) {
    const field = Object.hasOwn(shape, key) ? shape[key] : undefined;
    if (!field) {
      const names = Object.keys(shape);
      throw new CoordError(
        "invalid_argument",
        `Unknown argument ${childPath(path, brief(key, 64))}. Did you mean ${byLikeness(key, names)[0]}? It takes: ${names.join(", ")}.`,
        { unknown_argument: brief(key, 64) },
      );
    }
    const optional = field instanceof z.ZodOptional || field instanceof z.ZodDefault;
    if (optional && (item === null || (item === "" && !acceptsEmpty(field)))) continue;
    coerced[key] = coerce(field, item, childPath(path, key), tally);
  }
  for (const key in shape) {
    // z.unknown() alone would let a missing value through.
    if (shape[key] instanceof z.ZodUnknown && !(key in coerced)) throw missing(childPath(path, key));
  }
  return coerced;
}

/** An empty string stands for an omitted text option, but never for a number such as if_version. */
function acceptsEmpty(field: z.ZodOptional | z.ZodDefault): boolean {
  return !(field.unwrap() instanceof z.ZodString) || z.safeParse(field, "").success;
}

/** Reads a loosely typed value as its schema means it. Fields that take any JSON are passed through unchanged. */
function coerce(schema: z.core.$ZodType, value: unknown, path: string, tally: Tally): unknown {
  if (schema instanceof z.ZodString) return typeof value === "number" ? String(value) : value;
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault)
    return coerce(schema.unwrap(), value, path, tally);
  if (schema instanceof z.ZodObject) return coerceObject(schema.shape, value, path, tally);
  if (schema === jsonObject) return requireObject(value, path);
  if (schema instanceof z.ZodArray) {
    const list = unquote(value);
    if (Array.isArray(list)) countItems(tally, list.length, path);
    return (Array.isArray(list) ? list : [list]).map((item, index) =>
      coerce(schema.element, item, childPath(path, index), tally),
    );
  }
  if (typeof value !== "string") return value;
  if (schema instanceof z.ZodNumber) return NUMERIC.test(value) ? Number(NUMERIC.exec(value)?.[1]) : value;
  const token = value.trim().toLowerCase();
  if (schema instanceof z.ZodBoolean) return token === "true" ? true : token === "false" ? false : value;
  if (schema instanceof z.ZodEnum) {
    const word = token.replace(/[\s-]+/g, "_");
    return schema.options.find((option) => option === word || `${option}s` === word) ?? word;
  }
  return value;
}

const missing = (path: string): CoordError => new CoordError("invalid_argument", `${path} is required. Add it.`);

function issueToError(issue: z.core.$ZodIssue): CoordError {
  const path = issue.path.reduce<string>(childPath, "");
  const invalid = (problem: string): CoordError => new CoordError("invalid_argument", `${path} ${problem}.`);
  switch (issue.code) {
    case "invalid_type": {
      if (issue.input === undefined) return missing(path);
      const expected = issue.expected === "int" ? "whole number" : issue.expected;
      return invalid(`must be a ${expected}, not ${brief(JSON.stringify(issue.input), 40)}`);
    }
    case "invalid_value":
      return invalid(`must be one of: ${issue.values.join(", ")}`);
    case "too_small":
      return invalid(issue.origin === "array" ? "must not be empty" : `must be at least ${issue.minimum}`);
    case "too_big": {
      if (issue.origin !== "array" && issue.origin !== "string") return invalid(`must be at most ${issue.maximum}`);
      const unit = issue.origin === "array" ? "items" : "characters";
      return new CoordError("too_large", `${path} is over the limit of ${issue.maximum} ${unit}. Send less at once.`, {
        limit: Number(issue.maximum),
      });
    }
    default:
      return invalid(issue.message);
  }
}

/** Validates `value`, forgiving loose types but no unknown name. `path` prefixes names in errors. */
export function parseArguments<Schema extends z.ZodType>(schema: Schema, value: unknown, path = ""): z.output<Schema> {
  const parsed = schema.safeParse(coerce(schema, value, path, { items: 0 }), { reportInput: true });
  if (parsed.success) return parsed.data;
  const issue = parsed.error.issues[0] as z.core.$ZodIssue;
  throw issueToError(path ? { ...issue, path: [path, ...issue.path] } : issue);
}
