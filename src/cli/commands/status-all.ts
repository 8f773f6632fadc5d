import { byUrgency, type ProjectRow, projectsOf, rowReader } from "../../client/rollup.ts";
import { headline, itemsOf, totalsInWords } from "../../client/rollup-words.ts";
import { brief, plural } from "../../protocol/text.ts";
import { Failure } from "../../system/failure.ts";
import { report } from "../../system/output.ts";
import { type Flags, Settings } from "../settings.ts";

const SHOWN = 5;

function describe(row: ProjectRow): string {
  const items = (row.summary ? itemsOf(row.summary, SHOWN) : []).map(({ label, text, detail, question }) => {
    const what = brief(question ? `#${question.id} ${text}` : text, 100);
    return `  ${label.padEnd(8)}  ${what}${detail ? ` — ${brief(detail, 120)}` : ""}`;
  });
  const error = row.error ? [`  failing   ${brief(row.error.message, 400)}`] : [];
  return [`${row.project}: ${headline(row)}`, ...error, ...items].join("\n");
}

export async function statusOfAll(flags: Flags): Promise<void> {
  if (flags.project) throw new Failure("--all shows every project. Leave out --all or --project.", "invalid_argument");
  const server = new Settings(flags).server("admin");
  const read = rowReader(server);
  const rows = byUrgency(await Promise.all(projectsOf(await server.whoami()).map(read)));
  const failing = rows.filter(({ error }) => error).length;
  const totals = [...totalsInWords(rows), ...(failing ? [`${failing} failing`] : [])].join(", ");
  const asks = rows.some(({ summary }) => summary?.totals.questions);
  report(flags, { projects: rows.map(({ project, summary, error }) => ({ project, ...summary, error })) }, () =>
    [
      `${plural(rows.length, "project")} on ${server.url}${totals && `: ${totals}`}`,
      ...rows.map(describe),
      ...(asks ? ["Answer in coord top, or with: coord answer --project <project> <id> <text>"] : []),
    ].join("\n\n"),
  );
  if (failing) process.exitCode = 1;
}
