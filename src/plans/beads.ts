// Beads' issues.jsonl, which `bd export` also writes.
import { type Draft, type Entry, sections } from "./draft.ts";
import { quoted } from "./findings.ts";
import { isObject, type JsonObject } from "./json.ts";
import { readPriority, readState, wordKey } from "./words.ts";

const SCALE = ["urgent", "high", "normal", "low", "low"] as const;

function reasonToSkip(issue: JsonObject): string | undefined {
  const kind = issue.text("_type");
  if (kind && kind !== "issue") return `a Beads record of type ${quoted(kind)}, not an issue`;
  if (/^(tombstone|deleted)$/i.test(issue.text("status"))) return "deleted in Beads";
  if (issue.text("is_template") === "true") return "a template in Beads";
  return undefined;
}

function readLinks(issue: JsonObject, entry: Entry, draft: Draft): void {
  for (const link of issue.list("dependencies")) {
    // `bd show --json` gives the other issue itself in place of a link.
    const target = isObject(link) ? link.text("depends_on_id") || link.text("id") : link;
    const type = (isObject(link) && (link.text("type") || link.text("dependency_type")).toLowerCase()) || "blocks";
    const kind = wordKey(type);
    if (typeof target !== "string" || !target.trim()) draft.problem(entry.line, "A dependency has no depends_on_id.");
    else if (kind === "blocks" || kind === "waitsfor") entry.needs.push(target);
    else if (kind === "parentchild" && (entry.parent ?? target) === target) entry.parent = target;
    else if (kind === "parentchild") entry.blocks?.push(target);
    else if (kind === "conditionalblocks") {
      entry.needs.push(target);
      draft.note(entry.line, "A conditional-blocks link arrives as a plain dependency, without its condition.");
    } else draft.note(entry.line, `A link of type ${quoted(type)} does not block, and is left out.`);
  }
}

export function readBeads(issues: JsonObject[], draft: Draft): string {
  for (const issue of issues) {
    const { line } = issue;
    const id = issue.text("id");
    const reason = reasonToSkip(issue);
    if (reason) {
      draft.skipped.push({ id: id || `line ${line}`, reason });
      continue;
    }
    if (!id) draft.problem(line, "The issue has no id.");
    const entry = draft.add({
      id,
      line,
      title: issue.text("title"),
      description: sections([
        ["", issue.text("description")],
        ["Design", issue.text("design")],
        ["Acceptance criteria", issue.text("acceptance_criteria")],
        ["Notes", issue.text("notes")],
      ]),
      state: readState(issue.text("status"), line, draft),
      priority: readPriority(issue.text("priority"), line, draft, SCALE),
      needs: issue.texts("depends_on"),
      paths: issue.texts("paths"),
      blocks: [],
    });
    readLinks(issue, entry, draft);
    if (issue.list("comments").length) draft.note(line, "Comments are left out.");
  }
  return "Beads";
}
