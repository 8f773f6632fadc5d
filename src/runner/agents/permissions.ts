// Answers an ACP agent's permission requests as --permissions says.
import { lstatSync, realpathSync } from "node:fs";
import { isAbsolute, join, parse, relative, resolve, sep } from "node:path";
import type { ToolCallUpdate } from "@agentclientprotocol/sdk";
import { RUNNER_OPERATIONS } from "../../agents/events/agent-event.ts";
import { describeRequest } from "../../agents/hooks/permission-relay.ts";
import { VENDORS } from "../../agents/vendors/index.ts";
import { isRecord } from "../../protocol/text.ts";
import type { Permissions, Workplace } from "../agent.ts";

const FILE_KINDS: unknown[] = ["read", "search", "edit", "delete", "move"];

/** By writing these, an agent could give itself permissions or have a command run. */
const SETTINGS = [
  ...Object.values(VENDORS).map(({ folder }) => folder),
  ...".git .coord .mcp.json .github/mcp.json .github/hooks .github/extensions opencode.json opencode.jsonc".split(" "),
];

/** Follows a path as the system does, where `..` after a link leaves the link's target. Throws for a broken link. */
function follow(path: string): string {
  let real = parse(path).root;
  for (const name of path.slice(real.length).split(sep === "/" ? "/" : /[\\/]/)) {
    real = join(real, name);
    if (lstatSync(real, { throwIfNoEntry: false })) real = realpathSync.native(real);
  }
  return real;
}

function isOrdinaryFileIn(cwd: string, path: string): boolean {
  if (path.startsWith("~")) return false;
  try {
    // An agent may or may not tidy the path before it opens it, so both readings must be inside.
    return [resolve(cwd, path), isAbsolute(path) ? path : cwd + sep + path].every((reading) => {
      const inside = relative(follow(cwd), follow(reading));
      const names = `/${inside.split(sep).join("/").toLowerCase()}/`;
      return !isAbsolute(inside) && ![...SETTINGS, ".."].some((name) => names.includes(`/${name}/`));
    });
  } catch {
    return false;
  }
}

/** Agents name a call's files in several places, and the target of a move only in its arguments. */
function pathsOf({ locations, content, rawInput }: ToolCallUpdate): string[] {
  const named = (input: unknown): string[] =>
    Object.entries(typeof input === "object" ? (input ?? {}) : {}).flatMap(([key, value]) =>
      typeof value === "string" ? (/^(?:file|notebook|move)_?path$|^path$/i.test(key) ? value : []) : named(value),
    );
  const diffs = (content ?? []).flatMap((part) => (part.type === "diff" ? part.path : []));
  return [...(locations ?? []).map(({ path }) => path), ...diffs, ...named(rawInput)];
}

export interface Request {
  /** All that the agent has said of the call. */
  call: ToolCallUpdate;
  /** Set when it is one of the coordinator's tools. */
  operation: string | undefined;
}

function describe(who: string, { call, operation }: Request): string | undefined {
  const input = isRecord(call.rawInput) ? call.rawInput : {};
  const paths = [...new Set(pathsOf(call))];
  const isOnFiles = FILE_KINDS.includes(call.kind) && paths.length > 0;
  // Some agents give a command only as the title.
  const args = isOnFiles ? { ...input, path: paths } : { ...input, command: input.command ?? call.title };
  if (isOnFiles) for (const name of ["file_path", "notebook_path"]) Reflect.deleteProperty(args, name);
  const name = operation ? "a coord tool" : call.kind === "execute" ? "a command" : `a tool (${call.kind ?? "other"})`;
  return describeRequest(who, { name, args });
}

export async function isPermitted(
  request: Request,
  { title, permissions }: { title: string; permissions: Permissions },
  { cwd, askPerson, log }: Workplace,
  signal: AbortSignal,
): Promise<boolean> {
  const { call, operation } = request;
  if (operation && RUNNER_OPERATIONS.includes(operation)) return false;
  if (permissions === "all") return true;
  if (permissions === "edits") {
    const paths = FILE_KINDS.includes(call.kind) ? pathsOf(call) : [];
    if (operation || (paths.length > 0 && paths.every((path) => isOrdinaryFileIn(cwd, path)))) return true;
  }
  const question = describe(title, request);
  if (!question) log("\n[This request is too long to show whole, so nobody was asked.]\n");
  return question !== undefined && (await askPerson(question, signal).catch(() => false));
}
