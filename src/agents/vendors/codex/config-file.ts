import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { parse, TomlError } from "smol-toml";
import { Failure } from "../../../system/failure.ts";
import type { Plan } from "../../settings/plan.ts";

const HEADING = /^\s*\[\s*["']?mcp_servers["']?\s*\.\s*["']?coord["']?\s*[\].]/;

function split(text: string, path: string): { ours: Record<string, unknown> | undefined; rest: unknown } {
  try {
    const { mcp_servers = {}, ...rest } = parse(text);
    const { coord, ...servers } = mcp_servers as Record<string, Record<string, unknown>>;
    return { ours: coord, rest: { ...rest, servers } };
  } catch (error) {
    const where = error instanceof TomlError ? ` (line ${error.line})` : "";
    throw new Failure(
      `${path} is not valid TOML${where}, or lists mcp_servers inline. Fix it and run this again; nothing was changed.`,
    );
  }
}

/**
 * Sets keys of our table and drops those given as undefined; with no keys, removes the table. No TOML library keeps
 * comments, so this edits lines, and then parses the result to prove that only our table changed.
 */
export function setServerEntry(plan: Plan, root: string, keys: Record<string, string | undefined> | undefined): void {
  const path = join(root, ".codex", "config.toml");
  const before = plan.read(path) ?? "";
  const { ours, rest } = split(before, path);
  const isRight = (table: typeof ours): boolean =>
    keys ? Object.entries(keys).every(([key, value]) => table?.[key] === value) : !table;
  if (isRight(ours)) return;

  const eol = before.includes("\r\n") ? "\r\n" : "\n";
  let inOurs = false;
  const lines = before.split(/\r?\n/).filter((line) => {
    if (/^\s*\[/.test(line)) inOurs = HEADING.test(line);
    if (!inOurs || /^\s*(#|$)/.test(line)) return true;
    return keys !== undefined && !Object.hasOwn(keys, line.split("=")[0]?.trim() ?? "");
  });
  if (keys) {
    if (!ours) lines.push(...(lines.at(-1) ? [""] : []), "[mcp_servers.coord]");
    const settings = Object.entries(keys).flatMap(([key, value]) => (value ? `${key} = ${JSON.stringify(value)}` : []));
    lines.splice(lines.findIndex((line) => HEADING.test(line)) + 1, 0, ...settings);
  }
  const after =
    lines
      .join(eol)
      .replace(/^(\r?\n)+/, "")
      .trimEnd() + eol;
  const result = split(after, path);
  if (!isRight(result.ours) || !isDeepStrictEqual(result.rest, rest)) {
    throw new Failure(
      `Cannot edit ${path} safely. Write its coord entry as a [mcp_servers.coord] table; nothing was changed.`,
    );
  }
  if (after.trim()) plan.write(path, after);
  else plan.delete(path);
}
