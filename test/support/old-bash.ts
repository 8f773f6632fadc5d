// macOS runs our shell scripts with bash 3.2, and Debian with dash. This finds, in a script's text, what bash 3.2 cannot read.

/** Syntax that came with bash 4 or later, or that bash 3.2 turns off when it runs as `sh`. */
const SYNTAX: [string, RegExp][] = [
  ["`;&` or `;;&`", /;&/],
  ["`|&`", /\|&/],
  ["`&>>`", /&>>/],
  ["process substitution", /[<>]\(/],
  ["a named file descriptor", /(^|\s)\{[A-Za-z_]\w*\}[<>]/],
  ["a builtin of bash 4", /(^|[\s;&|(])(coproc|mapfile|readarray)\s/],
  ["an option of bash 4", /\b(declare|local|typeset)\s+-\w*[Agnlu]|\[\[?\s+-v\s|\bwait\s+-n\b/],
];
const NEW_EXPANSION = /^\$\{!?\w+(\[[^\]]*\])?(\^|,|@[A-Za-z]\}|:[^}:]*:\s*-\d)/;

/**
 * What bash 3.2 would stumble on, or nothing. It finds the end of a `$( )` by counting brackets and quotes, without
 * parsing, so a `case`, a comment or a here-document in there is refused, even in forms that happen to pass.
 * The script of an `sh -c '…'` is checked too.
 */
export function oldBashProblems(script: string): string[] {
  const problems = new Set<string>();
  /** What is open at this point: `"`, `(`, `$(`, `$((` or `${`. */
  const open: string[] = [];
  const hereDocuments: { end: string; isLiteral: boolean }[] = [];
  /** The script without its quoted text and comments. */
  let code = "";
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    const found = pattern.exec(script.slice(at));
    at += found?.[0].length ?? 0;
    return found;
  };
  const include = (inner: string): void => {
    for (const problem of oldBashProblems(inner)) problems.add(problem);
  };
  const refuseInSubstitution = (what: string): void => {
    if (open.includes("$(")) problems.add(`${what} inside $( )`);
  };

  function skipHereDocuments(): void {
    for (const { end, isLiteral } of hereDocuments.splice(0)) {
      const lines = script.slice(at).split("\n");
      const last = lines.findIndex((line) => line.replace(/^\t+/, "") === end);
      if (last < 0) problems.add("an unclosed here-document");
      const body = lines.slice(0, last).join("\n");
      if (!isLiteral && body.includes("$")) include(`"${body}"`);
      at += lines.slice(0, last + 1).join("\n").length;
    }
  }

  function readCommandText(): void {
    const startsWord = at === 0 || /[\s;&|()]/.test(script.charAt(at - 1));
    if (startsWord && take(/^#.*/)) {
      refuseInSubstitution("a comment");
      return;
    }
    const hereDocument = open.at(-1) !== "$((" && script[at - 1] !== "<" && take(/^<<-?\s*(['"\\]?)(\w+)['"]?/);
    if (hereDocument) {
      refuseInSubstitution("a here-document");
      hereDocuments.push({ end: hereDocument[2] ?? "", isLiteral: hereDocument[1] !== "" });
      return;
    }
    if (startsWord && /^case\s/.test(script.slice(at))) refuseInSubstitution("`case`");
    const character = script.charAt(at++);
    code += character;
    if (character === "(") open.push("(");
    else if (character === ")" && open.at(-1) === "$((") open.splice(-1, 1, "(");
    else if (character === ")") open.pop();
    else if (character === "\n") skipHereDocuments();
  }

  while (at < script.length) {
    const inside = open.at(-1);
    if (take(/^\\[\s\S]/)) continue;
    if (NEW_EXPANSION.test(script.slice(at))) problems.add("an expansion of bash 4");
    const opener = take(/^\$(\(\(|\(|\{)/)?.[0];
    if (opener) open.push(opener);
    else if (take(/^"/)) inside === '"' ? open.pop() : open.push('"');
    else if (inside === '"') at++;
    else if (script[at] === "'" && !(inside === "${" && open.at(-2) === '"')) {
      const isScript = /sh\s+-c\s+$/.test(script.slice(0, at));
      const quoted = take(/^'([^']*)'/);
      if (!quoted) return [...problems, "an unclosed '"];
      if (isScript) include(quoted[1] ?? "");
    } else if (inside !== "${") readCommandText();
    else if (script[at++] === "}") open.pop();
  }
  if (open.length) problems.add(`an unclosed ${open.at(-1)}`);
  return [...problems, ...SYNTAX.filter(([, pattern]) => pattern.test(code)).map(([name]) => name)];
}
