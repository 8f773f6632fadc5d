import { Reporter } from "../../checkout/unmerged/reporter.ts";
import type { Conflict, LineRange, Unknown, Verdict } from "../../protocol/unmerged.ts";
import { messageOf } from "../../system/failure.ts";
import { report } from "../../system/output.ts";
import { type Flags, Settings } from "../settings.ts";

const unjudged = (reason: string): Unknown => ({ path: ".", branch: "*", reason });

/** Whatever goes wrong is something that could not be judged, since exit code 1 means a conflict. */
async function judgeCheckout(flags: Flags): Promise<Verdict> {
  let local: Verdict = { conflicts: [], unknown: [] };
  try {
    const settings = new Settings(flags);
    if (!settings.checkout?.gitDir) return { ...local, unknown: [unjudged("This is not a git repository.")] };
    const reporter = new Reporter(settings.checkout, settings.config);
    await reporter.scan();
    local = await reporter.judgeAgainstBase();
    return await reporter.sync(await settings.project(), { recheck: true });
  } catch (error) {
    return { ...local, unknown: [...local.unknown, unjudged(messageOf(error))] };
  }
}

const WHAT: Record<Conflict["kind"], string> = {
  lines: "also changed on",
  add: "also added on",
  delete: "deleted on one side and changed on the other, against",
  rename: "renamed differently on",
  binary: "a binary file also changed on",
  base: "conflicts with the base branch",
};

/** Keeps what others wrote on its own line, where it cannot pass for another entry. */
const inline = (text: string): string => (/[\n\t]/.test(text) ? JSON.stringify(text) : text);

const range = ([first, last]: LineRange): string => (first === last ? `${first}` : `${first}-${last}`);

function describe({ path, kind, lines, branch, machine, session_id, task }: Conflict): string {
  const where = lines?.length ? `:${lines.map(range).join(",")}` : "";
  const whose = [session_id && `session ${session_id}`, machine && `on ${machine}`, task && `task ${task}`];
  const about = whose.filter(Boolean).join(", ");
  return `  ${inline(path)}${where}  ${WHAT[kind]} ${inline(branch)}${about && ` (${inline(about)})`}`;
}

function describeUnknown({ path, branch, reason }: Unknown): string {
  const subject = [path !== "." && inline(path), branch !== "*" && `against ${inline(branch)}`].filter(Boolean);
  return `  ${subject.length ? `${subject.join(" ")}: ` : ""}${inline(reason)}`;
}

function readable({ conflicts, unknown }: Verdict): string {
  const lines = conflicts.length ? ["Would conflict:", ...conflicts.map(describe)] : [];
  if (conflicts.some(({ kind }) => kind === "base")) lines.push("Merge the base branch, or rebase on it.");
  if (conflicts.some(({ kind }) => kind !== "base"))
    lines.push("Wait for the other branch, build on it, or agree who makes the change.");
  if (unknown.length) lines.push("Could not be judged:", ...unknown.map(describeUnknown));
  return lines.join("\n") || "No conflicts with the base branch or with others' unmerged work.";
}

export async function conflicts(flags: Flags & { check?: boolean }): Promise<void> {
  const verdict = await judgeCheckout(flags);
  const shown = {
    conflicts: verdict.conflicts.map(({ work_id, their_path, their_lines, ...conflict }) => conflict),
    unknown: verdict.unknown.map(({ work_id, ...unknown }) => unknown),
  };
  report(flags, shown, () => readable(verdict));
  if (flags.check) process.exitCode = shown.conflicts.length ? 1 : shown.unknown.length ? 2 : 0;
}
