import { printParseErrorCode, visit } from "jsonc-parser";
import { LIMITS } from "../protocol/limits.ts";
import { type Findings, quoted, tooLarge } from "./findings.ts";

const MOST_VALUES = 2_000_000;

/** Numbers and booleans are kept as they were written, so the id 1.10 is not 1.1. Only 2.0 becomes 2. */
export type Json = string | null | Json[] | JsonObject;

/** An object that knows its line. Fields are found in any letter case, and one of the wrong type is a problem. */
export class JsonObject {
  readonly line: number;
  readonly fields = new Map<string, { key: string; value: Json }>();
  readonly #findings: Findings;

  constructor(line: number, findings: Findings) {
    this.line = line;
    this.#findings = findings;
  }

  get(key: string): Json | undefined {
    return this.fields.get(key.toLowerCase())?.value;
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  text(key: string): string {
    const value = this.get(key) ?? "";
    if (typeof value === "string") return value.trim();
    this.#findings.problem(this.line, `"${key}" must be text or a number.`);
    return "";
  }

  list(key: string): Json[] {
    const value = this.get(key) ?? [];
    if (Array.isArray(value)) return value;
    this.#findings.problem(this.line, `"${key}" must be a list.`);
    return [];
  }

  texts(key: string): string[] {
    const items = this.list(key);
    const texts = items.flatMap((item) => (typeof item === "string" && item.trim() ? [item.trim()] : []));
    if (texts.length < items.length) this.#findings.problem(this.line, `"${key}" must hold only text or numbers.`);
    return texts;
  }

  objects(key: string): JsonObject[] {
    const items = this.list(key);
    const objects = items.filter(isObject);
    if (objects.length < items.length) this.#findings.problem(this.line, `"${key}" must hold only objects.`);
    return objects;
  }
}

export const isObject = (value: Json | undefined): value is JsonObject => value instanceof JsonObject;

/** The objects of a file that holds one, a list of them, or one on each line. */
export function readObjects(text: string, findings: Findings): JsonObject[] {
  const objects: JsonObject[] = [];
  let values = 0;

  function parse(source: string, firstLine: number): void {
    const open: (Json[] | JsonObject)[] = [];
    let key = "";
    const put = (value: Json, line: number): void => {
      if (++values > MOST_VALUES) throw tooLarge(`${MOST_VALUES} JSON values`);
      const holder = open.at(-1);
      if (isObject(holder)) {
        if (holder.has(key)) findings.problem(line, `The field ${quoted(key)} is repeated.`);
        holder.fields.set(key.toLowerCase(), { key, value });
      } else if (open.length > 1) holder?.push(value);
      else if (isObject(value)) objects.push(value);
      else if (holder || !Array.isArray(value)) findings.problem(line, "A task must be a JSON object.");
    };
    const begin = (value: Json[] | JsonObject, line: number): void => {
      put(value, line);
      if (open.push(value) > LIMITS.depth) findings.stop(line, `The JSON is nested over ${LIMITS.depth} deep.`);
    };
    visit(
      source,
      {
        onObjectBegin: (_at, _length, line) => begin(new JsonObject(firstLine + line, findings), firstLine + line),
        onArrayBegin: (_at, _length, line) => begin([], firstLine + line),
        onObjectEnd: () => void open.pop(),
        onArrayEnd: () => void open.pop(),
        onObjectProperty: (name) => {
          key = name;
        },
        onLiteralValue: (value, at, length, line) => {
          const written = source.slice(at, at + length);
          put(typeof value === "string" || value === null ? value : written.replace(/\.0$/, ""), firstLine + line);
        },
        onError: (code, _at, _length, line, column) => {
          const cause = printParseErrorCode(code).replace(/\B[A-Z]/g, " $&");
          findings.stop(firstLine + line, `The JSON is broken at column ${column + 1}: ${cause.toLowerCase()}.`);
        },
      },
      { allowTrailingComma: true, allowEmptyContent: true },
    );
  }

  const lines = text.split("\n");
  const first = lines.find((line) => line.trim())?.trim() ?? "";
  if (/^(\{.*\}|\[.*\])$/s.test(first)) for (const [index, line] of lines.entries()) parse(line, index + 1);
  else parse(text, 1);
  return objects;
}
