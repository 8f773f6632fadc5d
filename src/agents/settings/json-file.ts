import { isDeepStrictEqual } from "node:util";
import {
  applyEdits,
  createScanner,
  findNodeAtLocation,
  type JSONPath,
  modify,
  type Node,
  type ParseError,
  parse,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { isRecord } from "../../protocol/text.ts";
import { Failure } from "../../system/failure.ts";
import type { Plan } from "./plan.ts";

/** A JSON file that may have comments, edited in place so that they and all other entries stay. */
export class JsonFile {
  readonly path: string;
  readonly #plan: Plan;
  readonly #original: string;
  #text: string;

  constructor(plan: Plan, path: string) {
    this.path = path;
    this.#plan = plan;
    const text = plan.read(path) ?? "";
    const errors: ParseError[] = [];
    const value: unknown = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
    if (errors[0]) {
      const line = text.slice(0, errors[0].offset).split("\n").length;
      throw new Failure(
        `${path} is not valid JSON (${printParseErrorCode(errors[0].error)} on line ${line}). Fix it and run this again; nothing was changed.`,
      );
    }
    if (value !== undefined && !isRecord(value)) throw this.#wrongShape([], "an object");
    this.#text = value === undefined ? `${text.trim() ? `${text.trimEnd()}\n` : ""}{}\n` : text;
    this.#original = this.#text;
  }

  get(at: JSONPath): unknown {
    // Through JSON, because the parser's objects have no prototype and so would never equal ours.
    const root: unknown = JSON.parse(JSON.stringify(parse(this.#text)));
    return at.reduce<unknown>((value, key) => (value as Record<string, unknown> | null | undefined)?.[key], root);
  }

  list(at: JSONPath): unknown[] {
    const value = this.get(at) ?? [];
    if (Array.isArray(value)) return value;
    throw this.#wrongShape(at, "a list");
  }

  set(at: JSONPath, value: unknown): void {
    if (isDeepStrictEqual(this.get(at), value)) return;
    const indent = /^[ \t]+(?=")/m.exec(this.#text)?.[0] ?? "  ";
    const formattingOptions = {
      insertSpaces: indent[0] === " ",
      tabSize: indent[0] === " " ? indent.length : 4,
      eol: "\n",
    };
    try {
      // New keys go first, so that a comment after the last entry stays with that entry.
      this.#text = applyEdits(
        this.#text,
        modify(this.#text, at, value, { formattingOptions, getInsertionIndex: () => 0 }),
      );
    } catch {
      throw this.#wrongShape(at.slice(0, -1), "an object");
    }
  }

  /** Removes an entry, and any parents that this leaves empty, but no comment. */
  remove(at: JSONPath): void {
    const found = this.#node(at);
    const entry = found?.parent?.type === "property" ? found.parent : found;
    const siblings = entry?.parent?.children;
    if (!entry?.parent || !siblings) return;
    const previous = siblings[siblings.indexOf(entry) - 1];
    const comma = this.#commaAfter(entry) ?? (previous && this.#commaAfter(previous));
    let start = this.#text.slice(0, entry.offset).trimEnd().length;
    // After a line comment, the line break has to stay unless another follows.
    if (
      !/^,?[ \t]*\r?\n/.test(this.#text.slice(entry.offset + entry.length)) &&
      this.#text.slice(start, entry.offset).includes("\n")
    ) {
      start = entry.offset;
    }
    const cuts = [{ offset: start, length: entry.offset + entry.length - start, content: "" }];
    this.#text = applyEdits(
      this.#text,
      comma === undefined ? cuts : [...cuts, { offset: comma, length: 1, content: "" }],
    );

    const parent = at.length > 1 ? this.#node(at.slice(0, -1)) : undefined;
    if (parent && /^.\s*.$/.test(this.#text.slice(parent.offset, parent.offset + parent.length)))
      this.remove(at.slice(0, -1));
  }

  /** Makes `wanted` the only items of ours in a list. */
  replaceItems(at: JSONPath, isOurs: (item: unknown) => boolean, wanted: unknown[]): void {
    if (isDeepStrictEqual(this.list(at).filter(isOurs), wanted)) return;
    for (let index = this.list(at).findIndex(isOurs); index >= 0; index = this.list(at).findIndex(isOurs))
      this.remove([...at, index]);
    for (const item of wanted) this.set([...at, -1], item);
  }

  save(mode?: number): void {
    if (this.#text === this.#original) return;
    if (/^\s*\{\s*\}\s*$/.test(this.#text)) this.#plan.delete(this.path);
    else this.#plan.write(this.path, this.#text, mode);
  }

  #node(at: JSONPath): Node | undefined {
    const tree = parseTree(this.#text);
    return tree && findNodeAtLocation(tree, at);
  }

  #commaAfter({ offset, length }: Node): number | undefined {
    const scanner = createScanner(this.#text, true);
    scanner.setPosition(offset + length);
    scanner.scan();
    return this.#text[scanner.getTokenOffset()] === "," ? scanner.getTokenOffset() : undefined;
  }

  #wrongShape(at: JSONPath, wanted: string): Failure {
    return new Failure(
      `In ${this.path}, ${at.join(".") || "the top level"} must be ${wanted}. Fix it and run this again; nothing was changed.`,
    );
  }
}
