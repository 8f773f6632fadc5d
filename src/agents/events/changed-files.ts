// Which files a tool is about to change. It goes by the tool's words and arguments rather than a list of tools, so that
// it also knows the file tools of other MCP servers, and of versions still to come.
import { fileURLToPath } from "node:url";
import { isRecord } from "../../protocol/text.ts";
import type { ToolUse } from "./agent-event.ts";

const CHANGES =
  /\b(write|overwrite|edit|multiedit|create|replace|patch|apply|delete|remove|rm|move|mv|rename|insert|append|prepend|update|modify|save|copy|touch|truncate|format)\b/;
const ONLY_LOOKS = /^(read|view|get|list|search|find|grep|glob|show|preview|open|diff)\b/;

const PATH_KEY =
  /^(?:(?:absolute|relative|target|notebook|output|local|old|new|source|src|destination|dest|dst)?(?:file)?(?:path|uri|file|filename)s?|pathinproject|source|destination|src|dest|dst|from|to)$/;
const VAGUE_KEY = /^(?:source|destination|src|dest|dst|from|to)$/;
const SOURCE_KEY = /^(?:source|src|from|old)/;
const CONTENT_KEY = /^(?:contents?|filetext|new(?:string|str|text|content|source)|codeedit|replacement|edits)$/;
const PATCH_KEY = /^(?:command|input|patch(?:text)?|diff)$/;

const plainKey = (key: string): string => key.replace(/[_-]/g, "").toLowerCase();

/** `mcp__fs__writeFile` gives "write file". */
const wordsOf = (name: string): string =>
  (name.split(/__|:/).at(-1) ?? "")
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replace(/[^a-zA-Z]+/g, " ")
    .trim()
    .toLowerCase();

/** git quotes a name that has unusual characters, and writes their bytes in octal. */
function unquoteGitPath(name: string): string {
  if (!name.startsWith('"')) return name;
  const escapes: Record<string, string> = { n: "\n", t: "\t" };
  const bytes = Buffer.from(name.slice(1, -1))
    .toString("latin1")
    .replace(/\\([0-7]{3}|.)/g, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(Number.parseInt(code, 8)) : (escapes[code] ?? code),
    );
  return Buffer.from(bytes, "latin1").toString();
}

/** The files that an `apply_patch` envelope or a unified diff names. */
export function filesInPatch(patch: string): string[] {
  const lines = patch.split(/\r?\n/);
  if (patch.includes("*** Begin Patch")) {
    // apply_patch trims a header before reading it, so an indented one counts.
    return lines.flatMap(
      (line) => /^\*\*\* (?:(?:Add|Update|Delete) File|Move to):(.+)/.exec(line.trim())?.[1]?.trim() ?? [],
    );
  }
  return lines.flatMap((line, index) => {
    const renamed = /^rename (?:from|to) (.+)/.exec(line)?.[1];
    if (renamed) return [unquoteGitPath(renamed)];
    const next = lines[index + 1];
    if (!line.startsWith("--- ") || !next?.startsWith("+++ ")) return [];
    const names = [line, next].map((header) => unquoteGitPath(header.slice(4).split("\t")[0] ?? ""));
    return names.filter((name) => name !== "/dev/null").map((name) => name.replace(/^[ab]\//, ""));
  });
}

function* pathsIn(value: unknown, isWanted: (key: string) => boolean, key = "", depth = 0): Generator<string> {
  if (typeof value === "string" && isWanted(key)) yield value;
  if (depth === 4) return;
  if (Array.isArray(value)) for (const item of value) yield* pathsIn(item, isWanted, key, depth + 1);
  if (isRecord(value))
    for (const [name, item] of Object.entries(value)) yield* pathsIn(item, isWanted, plainKey(name), depth + 1);
}

function asLocalPath(text: string): string[] {
  if (!text || text.length > 4096 || /[\0\n]/.test(text)) return [];
  if (!/^[a-z][a-z+.-]+:\/\//i.test(text)) return [text];
  try {
    return text.includes("%00") ? [] : [fileURLToPath(text)];
  } catch {
    return [];
  }
}

/** Absolute, or relative to the event's folder. */
export function changedFiles({ name, args, operation, command }: ToolUse): string[] {
  const keys = Object.keys(args).map(plainKey);
  const words = wordsOf(name);
  // A tool that names a repository changes it on its host, not in this checkout.
  const isRemote = keys.includes("repo") || keys.includes("repository") || keys.includes("bucket");
  const onlyLooks = ONLY_LOOKS.test(words) || args.command === "view" || args.dryRun === true || args.dry_run === true;
  if (operation || command !== undefined || isRemote || onlyLooks) return [];
  if (!CHANGES.test(words) && !keys.some((key) => CONTENT_KEY.test(key))) return [];

  const [copies, moves] = [/\bcopy\b/.test(words), /\b(move|mv|rename)\b/.test(words)];
  const isTarget = (key: string): boolean =>
    PATH_KEY.test(key) && (copies ? !SOURCE_KEY.test(key) : moves || !VAGUE_KEY.test(key));
  const named = [...pathsIn(args, isTarget)];
  const patched = named.length ? [] : [...pathsIn(args, (key) => PATCH_KEY.test(key))].flatMap(filesInPatch);
  return [...new Set([...named, ...patched].flatMap(asLocalPath))];
}
