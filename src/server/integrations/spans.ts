// The only two things in a session's text that a chat formats: code blocks and URLs.

export interface Span {
  /** As it was written, with a code block's fences. */
  text: string;
  /** What is between a code block's fences. */
  code?: string;
  isUrl?: boolean;
}

const CODE_BLOCK = /^(`{3,10})[\w+#.-]{0,20}\n([\s\S]*?)\n\1$/gm;
const URL_START = /\bhttps?:\/\/[^\s<>"`|\\，。；！？、（）「」]+/g;

/** Leaves off the punctuation of the sentence around a URL, and keeps brackets that the URL itself opened. */
function trimUrl(url: string): string {
  const count = (character: string): number => url.split(character).length;
  const unopened: Record<string, number> = { ")": count(")") - count("("), "]": count("]") - count("[") };
  let end = url.length;
  for (; end > 0; end--) {
    const last = url.charAt(end - 1);
    const extra = unopened[last] ?? 0;
    if (extra > 0) unopened[last] = extra - 1;
    else if (!".,:;!?'*".includes(last)) break;
  }
  return url.slice(0, end);
}

function* withUrls(text: string): Generator<Span> {
  let from = 0;
  for (const match of text.matchAll(URL_START)) {
    const url = trimUrl(match[0]);
    if (!URL.canParse(url)) continue;
    yield { text: text.slice(from, match.index) };
    yield { text: url, isUrl: true };
    from = match.index + url.length;
  }
  yield { text: text.slice(from) };
}

/** Pieces that join to the whole text. None is empty. */
export function spansOf(text: string): Span[] {
  const spans: Span[] = [];
  let from = 0;
  for (const match of text.matchAll(CODE_BLOCK)) {
    const [whole, , code = ""] = match;
    if (!code.trim()) continue;
    spans.push(...withUrls(text.slice(from, match.index)), { text: whole, code });
    from = match.index + whole.length;
  }
  return [...spans, ...withUrls(text.slice(from))].filter((span) => span.text !== "");
}
