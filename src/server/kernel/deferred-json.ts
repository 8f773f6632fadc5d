/** While `resultJson` runs: the texts of the deferred values that it has met, and what marks their places. */
let splicing: { texts: string[]; mark?: string } | undefined;

/**
 * Stands for stored JSON in a result, so that it need not be parsed. Small objects take twenty times the memory of
 * their text, and many large values parsed at once would exhaust the isolate.
 */
export const deferredJson = (text: string): Record<string, unknown> => ({
  toJSON(): unknown {
    if (!splicing) return JSON.parse(text);
    splicing.texts.push(text);
    splicing.mark ??= crypto.randomUUID();
    return splicing.mark;
  },
});

/** The same text as JSON.stringify gives, which would keep every deferred value parsed until it had finished. */
export function resultJson(result: object): string {
  splicing = { texts: [] };
  try {
    const json = JSON.stringify(result);
    const { texts, mark } = splicing;
    if (!mark) return json;
    return json
      .split(`"${mark}"`)
      .flatMap((piece, index) => [piece, texts[index] ?? ""])
      .join("");
  } finally {
    splicing = undefined;
  }
}
