// Checks that a stored value has the type that its reader expects. A schema library would slow the start of every hook.
import { isRecord } from "../../protocol/text.ts";

export type Shape<Value> = (value: unknown) => value is Value;

/** Text that is not empty, and has none of the zero bytes that a power cut leaves. */
export const text: Shape<string> = (value): value is string =>
  typeof value === "string" && value !== "" && !value.includes("\0");

export const anyText: Shape<string> = (value) => typeof value === "string";

export const number: Shape<number> = (value): value is number => Number.isFinite(value);

export const boolean: Shape<boolean> = (value) => typeof value === "boolean";

export const optional =
  <Value>(shape: Shape<Value>): Shape<Value | undefined> =>
  (value): value is Value | undefined =>
    value === undefined || shape(value);

export const listOf =
  <Item>(shape: Shape<Item>): Shape<Item[]> =>
  (value): value is Item[] =>
    Array.isArray(value) && value.every(shape);

export const pair: Shape<[string, string]> = (value): value is [string, string] =>
  listOf(anyText)(value) && value.length === 2;

/** An object with these fields. Others are not checked, so that a record from another release still opens. */
export const record =
  <Value>(fields: { [Name in keyof NoInfer<Value>]?: Shape<NoInfer<Value>[Name]> }): Shape<Value> =>
  (value): value is Value =>
    isRecord(value) && Object.entries<Shape<unknown>>(fields as never).every(([name, shape]) => shape(value[name]));
