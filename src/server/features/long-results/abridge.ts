import { fittingPrefix } from "../../../protocol/result-size.ts";
import { brief } from "../../../protocol/text.ts";

// This works on compact JSON text. Parsed, 16 MiB of small objects would take more memory than an isolate has.

/** Where a value lies in the text. */
export interface Span {
  from: number;
  to: number;
}

export interface Omission extends Span {
  path: string;
}

interface Member extends Span {
  /** `"name":` in an object, and empty in a list. */
  label: string;
  /** How many characters it may take. */
  share: number;
}

/** What a caller needs for its next call. These are given room before their neighbours. */
const ESSENTIAL = /^"(?:ack|code|fence|handle|id|message|next_cursor|notices|seq|session_id|version)":$/;
const MAX_DEPTH = 8;
/** A few items that can be understood are of more use than many stubs. */
const LEAST_SHARE = { item: 240, field: 60 };
/** Room for the mark that ends a shortened list or object. */
const MARK_CHARS = 32;

const sizeOf = ({ from, to }: Span): number => to - from;

function endOfString(text: string, from: number): number {
  let at = from + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

function endOfValue(text: string, from: number): number {
  let at = from;
  for (let depth = 0; at < text.length; ) {
    const char = text[at];
    if (char === "{" || char === "[") depth++;
    else if (char === "}" || char === "]" ? depth-- === 0 : char === "," && depth === 0) break;
    at = char === '"' ? endOfString(text, at) : at + 1;
  }
  return at;
}

/** The members that there is room to show, each with its least share, and how many others there are. */
function chooseMembers(text: string, span: Span, budget: number): { shown: Member[]; hidden: number } {
  const isList = text[span.from] === "[";
  const least = isList ? LEAST_SHARE.item : LEAST_SHARE.field;
  const [essential, others]: [Member[], Member[]] = [[], []];
  let [count, asked] = [0, 0];
  for (let at = span.from + 1; at < span.to - 1; count++) {
    const from = isList ? at : endOfString(text, at) + 1;
    const to = endOfValue(text, from);
    const label = text.slice(at, from);
    at = to + 1;
    if (ESSENTIAL.test(label))
      essential.push({ label, from, to, share: Math.min(to - from, Math.floor(budget * 0.6)) });
    else if (asked < budget) {
      others.push({ label, from, to, share: Math.min(to - from, least) });
      asked += label.length + Math.min(to - from, least) + 1;
    }
  }
  const shown: Member[] = [];
  let left = budget;
  for (const member of [...essential.sort((a, b) => a.share - b.share), ...others]) {
    const cost = member.label.length + member.share + 1;
    if (cost > left && isList) break;
    if (cost > left) continue;
    left -= cost;
    shown.push(member);
  }
  // What is left is shared evenly, smallest first, so that only the largest members are cut.
  const needy = shown.filter((member) => member.share < sizeOf(member)).sort((a, b) => sizeOf(a) - sizeOf(b));
  for (const [index, member] of needy.entries()) {
    const more = Math.min(sizeOf(member) - member.share, Math.floor(left / (needy.length - index)));
    member.share += more;
    left -= more;
  }
  return { shown: shown.sort((a, b) => a.from - b.from), hidden: count - shown.length };
}

/** Shortens JSON text to about `budget` characters. It stays JSON, and each cut is marked where it is made. */
export function abridge(text: string, budget: number): { json: string; omissions: Omission[] } {
  const omissions: Omission[] = [];

  function shorten({ from, to }: Span, share: number, path: string, depth: number): string {
    const opening = text[from] as string;
    if (to - from <= share || !'"[{'.includes(opening)) return text.slice(from, to);
    const omit = (): number => omissions.push({ path: brief(path, 100), from, to });
    if (opening === '"') {
      omit();
      const start = fittingPrefix(JSON.parse(text.slice(from, to)), share - MARK_CHARS);
      return JSON.stringify(`${start}… [rest left out]`);
    }
    if (depth === MAX_DEPTH || share < LEAST_SHARE.field) {
      omit();
      return '"[left out]"';
    }
    const { shown, hidden } = chooseMembers(text, { from, to }, share - MARK_CHARS);
    const before = omissions.length;
    const members = shown.map((member, index) => {
      const step = member.label ? `${path && "."}${JSON.parse(member.label.slice(0, -1))}` : `[${index}]`;
      return member.label + shorten(member, member.share, path + step, depth + 1);
    });
    if (hidden) {
      // Reading this one whole also gives what was cut inside it.
      omissions.length = before;
      omit();
      members.push(`${opening === "{" ? '"…":' : ""}"[${hidden} more left out]"`);
    }
    return opening + members.join() + text[to - 1];
  }

  return { json: shorten({ from: 0, to: text.length }, budget, "", 0), omissions };
}
