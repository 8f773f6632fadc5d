// Spec Kit's tasks.md: `- [ ] T012 [P] [US1] Text in src/file.py (depends on T010)`, under a heading for each phase.
import { type Draft, type Entry, sections } from "./draft.ts";
import { pathProblem } from "./fit.ts";
import type { Heading, Item } from "./markdown.ts";
import { addMentions, ID } from "./mentions.ts";
import { orderSteps, type Step } from "./phases.ts";
import { priorityNamed } from "./words.ts";

const MARK = String.raw`\[(?:P|US ?\d+[a-z]?(?:[,/+ ]{1,2}US\d+){0,9})\]`;
const LEAD = new RegExp(String.raw`^((?:${MARK} ?){0,5})(\*\*|__|\`|\[)?(${ID})`, "i");
const MARKS = new RegExp(String.raw`^(?:[\s:.–—]|- |${MARK}|\*\*${MARK}\*\*){0,40}`, "i");
const EXTENSION =
  /\.([cm]?[jt]sx?|py|rb|go|rs|java|kts?|swift|cs|cpp|c|h|php|dart|vue|svelte|sql|sh|md|json|ya?ml|toml|txt|html|s?css|xml|ini|cfg|lock|mod)$/;

export const isSpecKit = (items: Item[]): boolean => items.some(({ text }) => /\d{3}/.test(LEAD.exec(text)?.[3] ?? ""));

/** The words that name a file or folder. Routes, addresses, "and/or" and names such as Node.js do not. */
function pathsIn(text: string): string[] {
  return text.split(/[\s`"<>;，。：（）、]+/).flatMap((word) => {
    if (word.length > 300) return [];
    const path = word
      .replace(/^(\*\*(?!\/)|[('])+|((?<!\/)\*\*|[).,:!?'])+$/g, "")
      .replace(/(::\w+|:\d+(-\d+)?)+$/, "");
    if (!/^[\p{L}\p{N}_.*][\p{L}\p{N}_.*@+/[\](){},$-]*$/u.test(path) || /^[\w-]+\.(com|org|io|net|dev)\//.test(path))
      return [];
    if (/(^|\/)([A-Z][a-z\d]*|node|next|vue|three)\.js(\/|$)/.test(path) && !/^[a-z]+\/.*[A-Z]\w*\.js$/.test(path))
      return [];
    const isPath = path.includes("/")
      ? /\/$|\/\*+$|\.[a-z]\w{0,9}$|^(src|tests?|docs|lib|apps?|packages)\/[\w-]+\/|^src\/|\/\w+file$/.test(path)
      : /^[^*]+\.\w+$/.test(path) && EXTENSION.test(path);
    return isPath && !pathProblem(path) ? [path] : [];
  });
}

function phaseOf({ heading }: Item): Heading | undefined {
  let phase = heading;
  while (phase && !/^\W{0,9}phase\b/i.test(phase.text)) phase = phase.above;
  return phase;
}

/** Takes the id and the marks out of the title, and says whether [P] was among them. */
function readLead(entry: Entry): boolean {
  const [lead = "", before = "", opener = "", id = ""] = LEAD.exec(entry.title) ?? [];
  const closer = opener === "[" ? "]" : opener;
  const rest = entry.title.slice(lead.length).replace(closer, "");
  const [marks = ""] = MARKS.exec(rest) ?? [];
  const text = rest.slice(marks.length);
  const stories = (before + marks).match(/US ?\d+[a-z]?/gi) ?? [];
  entry.id = id;
  entry.title = text.replace(/ \[P\](?= |$)/i, "");
  entry.description = sections([
    ["", entry.description ?? ""],
    ["", stories.length ? `Story: ${stories.join(", ")}` : ""],
  ]);
  return /\[P\]/i.test(before + marks) || entry.title !== text;
}

/** Adds ids, paths, dependencies and the order of phases to the entries of a checklist. */
export function addSpecKit(entries: Map<Item, Entry>, prose: Map<number, string>, draft: Draft): void {
  const steps: Step[] = [];
  for (const [item, entry] of entries) {
    if (!LEAD.test(item.text)) {
      if (!item.parent) draft.note(item.line, "An item with no id such as T001 is a task outside the order of phases.");
      continue;
    }
    const parallel = readLead(entry);
    const files = item.body.filter((line) => /^\W{0,20}(files?|paths?)\b/i.test(line));
    entry.paths = pathsIn([entry.title, ...files].join(" "));
    entry.priority = priorityNamed(/(?:priority\W{1,4}|\((?=P\d\)))(P\d)/i.exec(phaseOf(item)?.text ?? "")?.[1] ?? "");
    if (!item.parent) steps.push({ entry, parallel, section: item.heading });
  }
  orderSteps(steps, draft);
  addMentions([...entries.values()], prose, draft);
}
