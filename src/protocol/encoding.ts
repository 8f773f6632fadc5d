/** From a byte-order mark, or from where the zero byte of a leading ASCII character falls. */
export function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** The lines of a text as people save it: with or without a byte-order mark, UTF-8 or UTF-16, any line ending. */
export async function* linesOf(chunks: AsyncIterable<Uint8Array>, maxChars: number): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let head = new Uint8Array();
  let rest = "";
  for await (let chunk of chunks) {
    if (!decoder) {
      const joined = new Uint8Array(head.length + chunk.length);
      joined.set(head);
      joined.set(chunk, head.length);
      head = joined;
      if (head.length < 2) continue;
      decoder = new TextDecoder(encodingOf(head), { fatal: true, ignoreBOM: false });
      chunk = head;
    }
    const [first = "", ...others] = decoder.decode(chunk, { stream: true }).split(/\r\n?|\n/);
    const lines = [rest + first, ...others];
    rest = lines.pop() ?? "";
    if (rest.length > maxChars) throw new RangeError("A line is too long.");
    yield* lines;
  }
  yield rest + (decoder?.decode() ?? "");
}
