import { createReadStream } from "node:fs";
import { PLAN_LIMITS, type Plan } from "../../plans/plan.ts";
import { readPlan } from "../../plans/read.ts";
import { UNCHANGED } from "../../protocol/imports.ts";
import { MiB } from "../../protocol/limits.ts";
import { brief, listed, plural } from "../../protocol/text.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { report, table, warn } from "../../system/output.ts";
import type { Outcome, Write } from "../import/compare.ts";
import { previewImport, runImport } from "../import/send.ts";
import { type Flags, projectFrom } from "../settings.ts";

/** Stops at the limit, so that a huge file or an endless pipe is refused at once. */
async function readBytes(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of file === "-" ? process.stdin : createReadStream(file, { highWaterMark: MiB })) {
      size += chunk.length;
      if (size > PLAN_LIMITS.bytes) break;
      chunks.push(chunk);
    }
  } catch (error) {
    const causes: Record<string, string> = { ENOENT: "there is no such file", EISDIR: "it is a folder" };
    throw new Failure(`Cannot read ${file}: ${causes[codeOf(error) ?? ""] ?? messageOf(error)}.`, "invalid_argument");
  }
  if (size > PLAN_LIMITS.bytes)
    throw new Failure(`The plan is over ${PLAN_LIMITS.bytes / MiB} MiB. Split it.`, "too_large");
  return Buffer.concat(chunks);
}

function changesTable(writes: Write[], { added, updated }: Outcome): string {
  const items = new Map(writes.map((item) => [item.id, item]));
  const row = (action: string) => (id: string) => {
    const item = items.get(id);
    return [action, id, item?.state, item?.title, listed(item?.depends_on ?? [], 5)];
  };
  return table(
    ["would", "id", "state", "title", "after"],
    [...added.map(row("add")), ...updated.map(row("update"))],
    "",
  );
}

function summary({ format }: Plan, { added, updated, skipped }: Outcome, dryRun: boolean): string {
  const byReason = new Map<string, string[]>();
  for (const { id, reason } of skipped) if (!byReason.get(reason)?.push(id)) byReason.set(reason, [id]);
  const unchanged = byReason.get(UNCHANGED)?.length ?? 0;
  byReason.delete(UNCHANGED);
  const [add, update, skip] = dryRun ? ["Would add", "update", "Would skip"] : ["Added", "updated", "Skipped"];
  return [
    ...Array.from(byReason, ([reason, ids]) => brief(`${skip} ${listed(ids)}: ${reason}`, 2000)),
    `${add} ${plural(added.length, "task")} and ${update} ${updated.length}, from ${format}.${unchanged ? ` ${unchanged} unchanged.` : ""}`,
  ].join("\n");
}

export async function importPlan(file: string, flags: Flags & { dryRun?: boolean; prefix?: string }): Promise<void> {
  const { prefix = "", dryRun = false } = flags;
  if (/[\p{Cc}\s]/u.test(prefix))
    throw new Failure("--prefix must not hold spaces or control characters.", "invalid_argument");
  const plan = readPlan(await readBytes(file));
  // A session's notices would be lost among the batches, and the author is the token in any case.
  const project = (await projectFrom(flags, "person")).as(undefined);
  const preview = dryRun ? await previewImport(project, plan, prefix) : undefined;
  const outcome = preview?.outcome ?? (await runImport(project, plan, prefix));
  for (const note of plan.notes) warn(`Note: ${brief(note, 2000)}`);
  report(flags, outcome, () =>
    [preview && changesTable(preview.writes, outcome), summary(plan, outcome, dryRun)].filter(Boolean).join("\n\n"),
  );
}
