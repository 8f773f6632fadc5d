// Every project's summary at once, for `coord status --all`, `coord top` and the dashboard's first page.
import type { Identity } from "../protocol/admin.ts";
import { connect } from "./connect.ts";
import type { Server } from "./server.ts";
import type { Result } from "./types.ts";

export type Summary = Result<"get_summary">;

/** With both, the summary is the last one that could be read. With neither, it is still being read. */
export interface ProjectRow {
  project: string;
  summary?: Summary | undefined;
  error?: { code: string; message: string } | undefined;
}

const READS_AT_ONCE = 6;
const READ_TIMEOUT = 15_000;

/** Those that exist, and those that the token names outright. */
export const projectsOf = ({ existing_projects, projects }: Identity): string[] =>
  [...new Set([...existing_projects, ...projects.filter((pattern) => !pattern.includes("*"))])].sort();

export function failureOf(error: unknown): NonNullable<ProjectRow["error"]> {
  const { code = "failed", message = String(error) } = Object(error) as { code?: string; message?: string };
  return { code, message };
}

/** Gives a function that reads one project's row, a few at a time. A failure becomes the row's `error`. */
export function rowReader(server: Server, signal?: AbortSignal): (project: string) => Promise<ProjectRow> {
  const queue: (() => void)[] = [];
  let free = READS_AT_ONCE;
  return async (project) => {
    if (free) free--;
    else await new Promise<void>((resolve) => queue.push(resolve));
    try {
      const api = connect({ server, project, retries: 1 });
      return { project, summary: await api.call("get_summary", {}, { signal, timeoutMs: READ_TIMEOUT }) };
    } catch (error) {
      return { project, error: failureOf(error) };
    } finally {
      const next = queue.shift();
      if (next) next();
      else free++;
    }
  };
}

function urgency({ summary, error }: ProjectRow): number {
  const { questions, reviews, stuck, conflicts, sessions } = summary?.totals ?? {};
  return [questions, reviews, error && !summary, stuck || conflicts, sessions, true].findIndex(Boolean);
}

/** Those that need a person come first. Equals go by name, so that rows move only when their kind of need changes. */
export const byUrgency = (rows: Iterable<ProjectRow>): ProjectRow[] =>
  [...rows].sort((a, b) => urgency(a) - urgency(b) || (a.project < b.project ? -1 : 1));
