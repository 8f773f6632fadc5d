const encoder = new TextEncoder();

export const byteLength = (text: string): number => encoder.encode(text).length;

/** One line of at most `max` characters, never cut inside a character. */
export function brief(text: string, max: number): string {
  const line = text
    .slice(0, max * 4)
    .replace(/\s+/g, " ")
    .trim();
  if (line.length <= max && text.length <= max * 4) return line.toWellFormed();
  return `${cut(line, max - 1)}…`;
}

/** The first `max` UTF-16 units, less half a surrogate pair. */
export const cut = (text: string, max: number): string => text.slice(0, max).replace(/[\ud800-\udbff]$/, "");

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function listed(items: readonly string[], max = 10): string {
  const rest = items.length - max;
  return items.slice(0, max).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((next[j] ?? 0) + 1, (row[j + 1] ?? 0) + 1, (row[j] ?? 0) + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

/** The names, likeliest meaning of `typed` first. */
export function byLikeness(typed: string, names: readonly string[]): string[] {
  const word = typed.slice(0, 64).toLowerCase();
  const score = (name: string): number => {
    const distance = editDistance(word, name.toLowerCase());
    return name.includes(word) || word.includes(name) ? Math.min(distance, 2) : distance;
  };
  return names
    .map((name) => ({ name, score: score(name) }))
    .sort((a, b) => a.score - b.score)
    .map(({ name }) => name);
}

/** `*` and `?` matching without a regular expression, whose backtracking a pattern could blow up. */
export function matchesWildcard(pattern: string, text: string): boolean {
  if (pattern === "*") return true;
  if (!/[*?]/.test(pattern)) return pattern === text;
  const wanted = [...pattern];
  const given = [...text];
  let p = 0;
  let star = -1;
  let resume = 0;
  for (let t = 0; t < given.length; ) {
    if (wanted[p] === "*") {
      star = p++;
      resume = t;
    } else if (wanted[p] === "?" || wanted[p] === given[t]) {
      p++;
      t++;
    } else if (star >= 0) {
      p = star + 1;
      t = ++resume;
    } else {
      return false;
    }
  }
  return wanted.slice(p).every((char) => char === "*");
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** JSON with sorted keys: equal values give equal text. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_, item: unknown) =>
    isRecord(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item,
  );
}

export const foldCase = (name: string): string => name.normalize("NFC").toLowerCase();

/** A name that someone else chose, for a sentence that a model reads. Unless it is one plain word, it is quoted. */
export const quotedName = (name: string): string =>
  /^([a-z]+:)?[\p{L}\p{N}\p{M}_.@-]{1,64}$/u.test(name) ? name : JSON.stringify(name);
