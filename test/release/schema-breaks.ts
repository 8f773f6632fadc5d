// Compares two JSON Schemas for what would break a program written against the older one.
import { isDeepStrictEqual as same } from "node:util";

const UPPER_BOUNDS = ["maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"];
const LOWER_BOUNDS = ["minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"];
const RULES = ["pattern", "format", "multipleOf", "uniqueItems", "not", "allOf", "if", "dependentRequired"];

/** The alternatives that a schema allows, each with one type at most. */
function branches(schema = {}) {
  const { anyOf, oneOf, ...rest } = schema === true ? {} : schema;
  if (rest.$ref) throw new Error(`This comparison does not follow ${rest.$ref} yet.`);
  if (anyOf ?? oneOf) return (anyOf ?? oneOf).flatMap((branch) => branches({ ...rest, ...branch }));
  return Array.isArray(rest.type) ? rest.type.map((type) => ({ ...rest, type })) : [rest];
}

const covers = (wide, narrow) =>
  !wide.type || wide.type === narrow.type || (wide.type === "number" && narrow.type === "integer");
const valuesOf = (schema) => schema.enum ?? ("const" in schema ? [schema.const] : undefined);
const requires = (schema, name) => schema.required?.includes(name) ?? false;

function* narrowedInput(old, now, at) {
  if (!valuesOf(old) && valuesOf(now)) yield `${at} takes only listed values`;
  for (const key of UPPER_BOUNDS) if (now[key] < (old[key] ?? Infinity)) yield `${at} has a tighter ${key}`;
  for (const key of LOWER_BOUNDS) if (now[key] > (old[key] ?? -Infinity)) yield `${at} has a tighter ${key}`;
  for (const key of RULES) if (key in now && !same(old[key], now[key])) yield `${at} has a new ${key}`;
  if ("default" in old && !same(old.default, now.default)) yield `${at} has another default`;
  for (const name of now.required ?? []) if (!requires(old, name)) yield `${at}.${name} became required`;
  if (now.additionalProperties === false && old.additionalProperties !== false) yield `${at} refuses other fields`;
}

function* branchBreaks(old, now, side, at) {
  for (const value of valuesOf(old) ?? []) {
    if (valuesOf(now)?.includes(value) === false) yield `${at} lost the value ${value}`;
  }
  if (side === "input") yield* narrowedInput(old, now, at);
  for (const [name, field] of Object.entries(old.properties ?? {})) {
    if (!now.properties?.[name]) {
      yield `${at}.${name} is gone`;
      continue;
    }
    if (side === "output" && requires(old, name) && !requires(now, name)) yield `${at}.${name} became optional`;
    yield* schemaBreaks(field, now.properties[name], side, `${at}.${name}`);
  }
  for (const key of ["items", "additionalProperties", "propertyNames"]) {
    if ((old[key] || now[key]) && old[key] !== false && now[key] !== false) {
      yield* schemaBreaks(old[key], now[key], side, `${at}[]`);
    }
  }
}

/** An input may accept more than it did. An output may gain fields and enum values, but not types. */
export function* schemaBreaks(old, now, side, at) {
  const [before, after] = [branches(old), branches(now)];
  for (const branch of before) {
    const candidates = after.filter((other) => covers(other, branch) || (side === "output" && covers(branch, other)));
    const attempts = candidates.map((other) => [...branchBreaks(branch, other, side, at)]);
    yield* attempts.sort((a, b) => a.length - b.length)[0] ?? [`${at} can no longer be ${branch.type ?? "anything"}`];
  }
  for (const branch of side === "output" ? after : []) {
    if (!before.some((other) => covers(other, branch))) yield `${at} can now be ${branch.type ?? "anything"}`;
  }
}
