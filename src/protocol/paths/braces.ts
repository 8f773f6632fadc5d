/** Text, or a `{a,b}` group of choices. */
export type Piece = string | Piece[][];

/** A brace with no partner, or a pair with no comma, is plain text. */
export function parseBraces(pattern: string): Piece[] {
  const open: Piece[][][] = [[[]]];
  const add = (piece: Piece): void => {
    const sequence = open.at(-1)?.at(-1) as Piece[];
    if (typeof piece === "string" && typeof sequence.at(-1) === "string") sequence[sequence.length - 1] += piece;
    else sequence.push(piece);
  };
  const closeAsText = (ending: string): void => {
    for (const [index, choice] of (open.pop() ?? []).entries()) [index ? "," : "{", ...choice].forEach(add);
    add(ending);
  };
  for (const char of pattern) {
    const group = open.length > 1 ? open.at(-1) : undefined;
    if (char === "{") open.push([[]]);
    else if (char === "," && group) group.push([]);
    else if (char === "}" && group?.length === 1) closeAsText("}");
    else if (char === "}" && group) add(open.pop() as Piece[][]);
    else add(char);
  }
  while (open.length > 1) closeAsText("");
  return open[0]?.[0] ?? [];
}

const spell = (pieces: readonly Piece[]): string =>
  pieces.map((piece) => (typeof piece === "string" ? piece : `{${piece.map(spell).join(",")}}`)).join("");

/** Every text the pieces stand for, with the groups that `opens` picks multiplied out. Undefined past `most`. */
export function expand(
  pieces: readonly Piece[],
  opens: (group: string) => boolean,
  most: number,
): string[] | undefined {
  let texts = [""];
  for (const piece of pieces) {
    const whole = spell([piece]);
    const endings =
      typeof piece !== "string" && opens(whole) ? piece.flatMap((choice) => expand(choice, opens, most)) : [whole];
    if (endings.includes(undefined) || texts.length * endings.length > most) return undefined;
    texts = texts.flatMap((text) => endings.map((ending) => text + ending));
  }
  return texts;
}
