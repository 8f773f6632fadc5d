import { MiB } from "../protocol/limits.ts";
import { readBeads } from "./beads.ts";
import { readChecklist } from "./checklist.ts";
import { readCsv } from "./csv.ts";
import { decodePlan, lineAt } from "./decode.ts";
import { Draft } from "./draft.ts";
import { refusal, shown, tooLarge } from "./findings.ts";
import { fitTask } from "./fit.ts";
import { readGitHub } from "./github.ts";
import { readObjects } from "./json.ts";
import { linkEntries } from "./links.ts";
import { CHECKBOX_LINE } from "./markdown.ts";
import { PLAN_LIMITS, type Plan } from "./plan.ts";
import { findHeader } from "./table.ts";
import { readTaskList, readTaskMaster, tagsOf } from "./task-master.ts";

const UNKNOWN =
  "This is not a plan in a known format: a Markdown checklist (- [ ] ...), Beads' JSONL, Task Master's tasks.json, " +
  "the output of gh issue list --json, or CSV whose header has a column named Title, Summary, Task or Name.";

function readJson(text: string, draft: Draft): string {
  const objects = readObjects(text, draft);
  const [first, second] = objects;
  const any = (...keys: string[]): boolean => objects.some((object) => keys.some((key) => object.has(key)));
  if (first && !first.has("title") && tagsOf(first).length) {
    if (second) draft.problem(second.line, "More JSON follows the plan.");
    return readTaskMaster(first, draft);
  }
  if (any("subtasks", "testStrategy")) return readTaskList(objects, draft);
  if (any("id") && any("status", "issue_type", "dependencies", "depends_on", "priority", "description")) {
    return readBeads(objects, draft);
  }
  if (!first || any("title", "number")) return readGitHub(objects, draft);
  draft.throwProblems();
  throw refusal(UNKNOWN);
}

/** JSON or CSV that was copied from a chat comes inside a code fence. */
function unfenced(text: string): string {
  const inside = /^```(?:jsonl?|csv|tsv|text)?(\n.*\n)```$/s.exec(text.trimEnd())?.[1];
  return inside && !inside.includes("\n```") && (/^\s*[[{]/.test(inside) || findHeader(inside)) ? inside : text;
}

/** Fills the draft, and gives the name of the format. */
function readFormat(whole: string, draft: Draft): string {
  const text = unfenced(whole);
  const start = text.trimStart();
  if (!start) throw refusal("The file is empty.");
  if (/^(\{\s*["}/]|\[\s*(\{|\]\s*$))/.test(start)) return readJson(text, draft);
  // A table's cells may hold checklists, and a checklist may have a heading such as "Title".
  const header = findHeader(text);
  if (header && header.known > 1) return readCsv(text, header, draft);
  if (text.split("\n").some((line) => CHECKBOX_LINE.test(line))) return readChecklist(text, draft);
  if (header && !start.startsWith("#")) return readCsv(text, header, draft);
  if (/^(\{|\/[/*])/.test(start)) return readJson(text, draft);
  throw refusal(UNKNOWN);
}

/** Reads a plan in any known format, which its content tells. Throws a Failure that gives each problem's line. */
export function readPlan(bytes: Uint8Array): Plan {
  if (bytes.length > PLAN_LIMITS.bytes) throw tooLarge(`${PLAN_LIMITS.bytes / MiB} MiB`);
  const draft = new Draft();
  const text = decodePlan(bytes, draft);
  if (lineAt(text, text.length) > PLAN_LIMITS.lines) throw tooLarge(`${PLAN_LIMITS.lines} lines`);
  const format = readFormat(text, draft);
  const tasks = linkEntries(draft).map(([entry, dependencies]) => fitTask(entry, dependencies, draft));
  draft.throwProblems();
  const { name, skipped, notes } = draft;
  return { format, ...(name && { name: shown(name) }), tasks, skipped, notes };
}
