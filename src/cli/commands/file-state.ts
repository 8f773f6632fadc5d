// Reads the folder in which the file-based claude-session-coordinator keeps one JSON file for each scope.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { isRecord } from "../../protocol/text.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { readText } from "../../system/files.ts";

export interface Entry {
  scope: string;
  key: string;
  value: unknown;
  machine: string;
  /** Microseconds, as the files have them. */
  updatedAt: number;
}

interface StateFile {
  path: string;
  machine: string;
  project: string;
  scope: string;
}

const SCOPE_KINDS = ["instances", "issue", "session"];

/** Names are `<machine>__<project>__<scope>`, where project and scope may each hold `__` too. */
function stateFiles(folder: string, hints: string[]): StateFile[] {
  const names = readdirSync(folder)
    .filter((name) => /^[^.].*__.+__.+\.json$/i.test(name))
    .sort();
  const split = names.map((name) => name.slice(0, -".json".length).split("__"));
  const guess = (parts: string[]): string | undefined => {
    const kind = parts.findIndex((part, index) => index > 1 && index < 4 && SCOPE_KINDS.includes(part));
    return kind > 0 ? parts.slice(1, kind).join("/").toLowerCase() : undefined;
  };
  const known = [...hints, ...split.flatMap((parts) => guess(parts) ?? [])].sort((a, b) => b.length - a.length);
  return split.map(([machine = "", ...parts], index) => {
    const spelled = parts.join("/").toLowerCase();
    const project =
      known.find((name) => spelled.startsWith(`${name}/`)) ??
      parts
        .slice(0, parts.length > 2 ? 2 : 1)
        .join("/")
        .toLowerCase();
    return {
      path: join(folder, names[index] as string),
      machine,
      project,
      scope: parts.slice(project.split("/").length).join(":"),
    };
  });
}

/** The files' times are UTC, without saying so. */
function microseconds(time: unknown): number {
  const [, whole = "", fraction = "0", zone = "Z"] =
    /^(.+?:\d\d:\d\d)(?:\.(\d+))?(Z|[+-][\d:]+)?$/.exec(String(time)) ?? [];
  return Date.parse(whole + zone) * 1000 + Math.round(Number(`0.${fraction}`) * 1e6) || 0;
}

function entriesIn({ path, machine, scope }: StateFile): Entry[] {
  const text = readText(path) ?? "";
  let content: unknown;
  try {
    content = JSON.parse(text);
  } catch (error) {
    throw new Failure(
      `${path} is not valid JSON (${messageOf(error)}). Fix or remove it; nothing was imported.`,
      "invalid_argument",
    );
  }
  if (!isRecord(content) || !isRecord(content.data)) {
    throw new Failure(`${path} has no "data" object. Fix or remove it; nothing was imported.`, "invalid_argument");
  }
  const metadata = isRecord(content.metadata) ? content.metadata : {};
  return Object.entries(content.data).map(([key, value]) => {
    const times = metadata[key];
    return {
      scope,
      key,
      value,
      machine,
      updatedAt: isRecord(times) ? microseconds(times.updated_at ?? times.created_at) : 0,
    };
  });
}

/** The entries of one project: `from` if given, else the one named like `target`, else the folder's only one. */
export function readFileState(
  given: string,
  target: string,
  from?: string,
): { source: string; entries: Entry[]; otherProjects: string[] } {
  const nested = join(given, ".claude", "session-state");
  const folder = existsSync(nested) ? nested : given;
  const files = stateFiles(folder, [from?.toLowerCase() ?? target]);
  const projects = [...new Set(files.map(({ project }) => project))];
  if (projects.length === 0)
    throw new Failure(`${folder} holds no <machine>__<project>__<scope>.json files.`, "not_found");
  const source = from?.toLowerCase() ?? (projects.length === 1 ? projects[0] : target);
  if (!source || !projects.includes(source)) {
    throw new Failure(`${folder} holds ${projects.join(", ")}. Choose one with --from.`, "invalid_argument");
  }
  const entries = files.filter(({ project, scope }) => project === source && scope !== "instances").flatMap(entriesIn);
  return { source, entries, otherProjects: projects.filter((project) => project !== source) };
}
