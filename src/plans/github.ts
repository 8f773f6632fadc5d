// The output of `gh issue list --json`, with whichever fields were asked for.
import type { Draft } from "./draft.ts";
import { shown } from "./findings.ts";
import { generateIds } from "./ids.ts";
import { isObject, type JsonObject } from "./json.ts";
import type { Priority, State } from "./plan.ts";
import { priorityNamed, readState, stateNamed } from "./words.ts";

const urlOf = (issue: JsonObject): string => issue.text("html_url") || issue.text("url");
const numberOf = (issue: JsonObject): string => issue.text("number") || (/\/(\d+)$/.exec(urlOf(issue))?.[1] ?? "");
const repositoryOf = (issue: JsonObject): string =>
  /\/([^/]+\/[^/]+)\/(?:issues|pull)\/\d+$/.exec(urlOf(issue))?.[1] ?? "";

function stateOf(issue: JsonObject, draft: Draft): State {
  const closed = issue.text("closed") === "true" || /^[1-9]/.test(issue.text("closedAt"));
  const reason = stateNamed(issue.text("stateReason") || issue.text("state_reason"));
  const state = issue.has("state") ? readState(issue.text("state"), issue.line, draft) : closed ? "done" : reason;
  return state === "done" && reason === "cancelled" ? reason : (state ?? "open");
}

/** GitHub has no priorities, but labels such as "P1" and "priority: high" are common. */
function priorityOf(issue: JsonObject): Priority | undefined {
  return issue
    .list("labels")
    .map((label) => (isObject(label) ? label.text("name") : String(label)))
    .filter((name) => /prio|^(p\d|urgent|critical)$/i.test(name))
    .map((name) => priorityNamed(name.replace(/prio(rity)?/i, "")))
    .find(Boolean);
}

/** The issues that a field links to, which come as a list or as `{nodes, totalCount}`. */
function linked(issue: JsonObject, field: string, draft: Draft): JsonObject[] {
  const value = issue.get(field);
  if (!isObject(value)) return issue.objects(field);
  if (!value.has("nodes")) return [value];
  const nodes = value.objects("nodes");
  if (Number(value.text("totalCount")) > nodes.length) draft.note(issue.line, `gh listed only part of "${field}".`);
  return nodes;
}

/** The numbers in "Depends on #3 and #4" or "Blocked by #3". */
const mentioned = (body: string): string[] =>
  [
    ...body.matchAll(/(?<!(?:not|longer|n't) )\b(?:depends on|blocked by)((?:(?:[\s:*,&-]|and){1,10}#\d+){1,100})/gi),
  ].flatMap(([, list = ""]) => list.match(/\d+/g) ?? []);

export function readGitHub(issues: JsonObject[], draft: Draft): string {
  const [first] = issues;
  if (first && !first.has("title")) draft.stop(first.line, "There are no titles. Ask gh for number,title,body,state.");
  if (first && !["state", "closed", "closedAt", "stateReason"].some((field) => first.has(field))) {
    draft.note(first.line, "The issues have no state field, so all arrive open.");
  }
  const numbers = new Set(issues.map(numberOf));
  const parents = new Map<string, string>();
  for (const issue of issues) {
    const { line } = issue;
    const id = numberOf(issue) || issue.text("id");
    const home = repositoryOf(issue);
    const reference = (other: JsonObject): string => {
      const repository = repositoryOf(other);
      return home && repository && repository !== home ? `${repository}#${numberOf(other)}` : numberOf(other);
    };
    const needs: string[] = [];
    for (const blocker of linked(issue, "blockedBy", draft)) {
      const name = reference(blocker);
      if (!name) draft.problem(line, 'An issue in "blockedBy" has no number.');
      else if (numbers.has(name) || stateOf(blocker, draft) === "open") needs.push(name);
      else draft.note(line, `The blocker ${shown(name)} is closed and not in the file, so it is left out.`);
    }
    for (const number of mentioned(issue.text("body"))) {
      if (numbers.has(number)) needs.push(number);
      else draft.note(line, `The text names #${shown(number)} as a blocker. It is not in the file, and is left out.`);
    }
    for (const child of linked(issue, "subIssues", draft).map(reference)) {
      if (numbers.has(child)) parents.set(child, id);
      else draft.note(line, `The sub-issue ${shown(child)} is not in the file.`);
    }
    draft.add({
      id,
      line,
      title: issue.text("title"),
      description: issue.text("body").replaceAll("\r\n", "\n"),
      state: stateOf(issue, draft),
      priority: priorityOf(issue),
      needs,
      blocks: linked(issue, "blocking", draft).map(reference),
      parent: linked(issue, "parent", draft).map(reference)[0],
    });
    draft.name ||= home;
  }
  for (const entry of draft.entries) entry.parent ??= parents.get(entry.id);
  generateIds(draft);
  return "GitHub issues";
}
