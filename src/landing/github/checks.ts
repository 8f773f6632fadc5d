// The checks that GitHub shows on a commit, and what can be had of a failed one's output.
import { stripVTControlCharacters } from "node:util";
import { messageOf } from "../../system/failure.ts";
import type { Gh } from "./gh.ts";
import { isFailure } from "./pulls.ts";

const MAX_PART = 4000;

interface CheckRun {
  id: number;
  name: string;
  status: string;
  conclusion: string | null;
  html_url: string | null;
  app?: { slug: string } | null;
  output?: { title: string | null; summary: string | null; text: string | null; annotations_count: number };
}

interface Status {
  context: string;
  state: string;
  description: string | null;
  target_url: string | null;
}

export interface Check {
  name: string;
  result: "failed" | "running" | "other";
  output(): Promise<string>;
}

/** The checks on a commit, by name. Of several with one name, one that failed is given. */
export async function checksOn(gh: Gh, commit: string): Promise<Map<string, Check>> {
  const runs = await gh.list<CheckRun>(`/commits/${commit}/check-runs`, "check_runs");
  const statuses = await gh.list<Status>(`/commits/${commit}/status`, "statuses");
  const checks: Check[] = [
    ...statuses.map(
      ({ context, state, description, target_url }): Check => ({
        name: context,
        result: isFailure(state) ? "failed" : state === "pending" ? "running" : "other",
        output: async () => joined([description, target_url]),
      }),
    ),
    ...runs
      .sort((one, other) => one.id - other.id)
      .map(
        (run): Check => ({
          name: run.name,
          result: isFailure(run.conclusion) ? "failed" : run.status === "completed" ? "other" : "running",
          output: () => outputOf(gh, run),
        }),
      ),
  ];
  const failed = checks.filter(({ result }) => result === "failed");
  return new Map([...checks, ...failed].map((check) => [check.name, check]));
}

const joined = (parts: (string | null | undefined)[]): string =>
  stripVTControlCharacters(parts.flatMap((part) => (part ? [part.slice(0, MAX_PART)] : [])).join("\n"));

/** Logs expire, and a token may not be allowed to read them. The failure is worth telling without. */
async function outputOf(gh: Gh, { id, app, output, html_url }: CheckRun): Promise<string> {
  const annotations = output?.annotations_count ? await annotationsOf(gh, id).catch(() => "") : "";
  const log = app?.slug === "github-actions" ? await logOf(gh, id).catch(() => "") : "";
  return joined([output?.title, output?.summary, output?.text, annotations, log, html_url]);
}

async function annotationsOf(gh: Gh, id: number): Promise<string> {
  const all = await gh.list<{ path: string; start_line: number; message: string }>(`/check-runs/${id}/annotations`);
  return all.map(({ path, start_line, message }) => `${path}:${start_line}: ${message}`).join("\n");
}

/** What leads up to the job's last error. The rest of a log is its cleaning up. */
async function logOf(gh: Gh, id: number): Promise<string> {
  const path = `/actions/jobs/${id}/logs`;
  // Recent versions of gh withhold coloured text without a flag that older ones refuse.
  const flag = "--allow-escape-sequences";
  const whole = await gh
    .text(path)
    .catch((error: unknown) => (messageOf(error).includes(flag) ? gh.text(path, [flag]) : Promise.reject(error)));
  const lines = stripVTControlCharacters(whole)
    .replace(/^\uFEFF?\d{4}-\d\d-\d\dT[\d:.]+Z /gm, "")
    .split(/\r?\n/);
  const last = lines.findLastIndex((line) => line.startsWith("##[error]"));
  return (last < 0 ? lines : lines.slice(0, last + 1)).join("\n").slice(-MAX_PART);
}
