const CODE_FENCE = /^\s*(`{3,10})([\w+#.-]{0,20})\s*$/;
/** Room in each part to close one code block and to open another. */
const CODE_FENCE_CHARS = 48;

const graphemes = new Intl.Segmenter();

/** Cuts a line at spaces, else between characters as a reader sees them. */
function* cutLine(line: string, max: number, sizeOf: (text: string) => number): Generator<string> {
  const units = (text: string, level: number): string[] => {
    if (sizeOf(text) <= max) return [text];
    if (level === 2) return [...text];
    const smaller =
      level === 0
        ? text.split(/(?<= )(?=[^\p{M}\u200d])/u)
        : Array.from(graphemes.segment(text), ({ segment }) => segment);
    return smaller.flatMap((unit) => units(unit, level + 1));
  };
  let piece = "";
  let size = 0;
  for (const unit of units(line, 0)) {
    if (size + sizeOf(unit) > max) {
      yield piece;
      [piece, size] = ["", 0];
    }
    piece += unit;
    size += sizeOf(unit);
  }
  yield piece;
}

/** Parts of at most `max` by `sizeOf`. A code block that spans parts is closed in one and opened again in the next. */
export function splitText(text: string, max: number, sizeOf = (part: string): number => part.length): string[] {
  const maxPartSize = max - CODE_FENCE_CHARS;
  const parts: string[] = [];
  let lines: string[] = [];
  let size = 0;
  let open: { ticks: string; language: string } | undefined;
  const finishPart = (): void => {
    parts.push([...lines, ...(open ? [open.ticks] : [])].join("\n"));
    [lines, size] = [open ? [open.ticks + open.language] : [], 0];
  };
  for (const line of text.split(/\r?\n/)) {
    for (const [index, piece] of [...cutLine(line, maxPartSize - 1, sizeOf)].entries()) {
      if (size > 0 && (index > 0 || size + sizeOf(piece) + 1 > maxPartSize)) finishPart();
      lines.push(piece);
      size += sizeOf(piece) + 1;
    }
    const [, ticks, language = ""] = CODE_FENCE.exec(line) ?? [];
    if (ticks && !open) open = { ticks, language };
    else if (ticks && open && !language && ticks.length >= open.ticks.length) open = undefined;
  }
  finishPart();
  return parts.filter((part) => part.trim() !== "");
}
