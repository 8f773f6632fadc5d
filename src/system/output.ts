import type { Message } from "../client/types.ts";
import { brief } from "../protocol/text.ts";

/** Controls, and the marks that reorder text. Tab and newline are handled where they occur. */
const UNSAFE = /(?![\t\n])[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

const escaped = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** Others' text with nothing left that a terminal would act on. JSON stays valid and means the same. */
export const escapeForTerminal = (text: string): string => text.replaceAll("\r\n", "\n").replace(UNSAFE, escaped);

export function print(text: string): void {
  process.stdout.write(`${escapeForTerminal(text)}\n`);
}

export function warn(text: string): void {
  process.stderr.write(`${escapeForTerminal(text)}\n`);
}

/** Prints `value` as JSON, or else the readable form. */
export function report(flags: { json?: boolean }, value: unknown, readable: () => string): void {
  print(flags.json ? JSON.stringify(value) : readable());
}

type Cell = string | number | null | undefined;

export function table(head: string[], rows: Cell[][], whenEmpty: string): string {
  if (rows.length === 0) return whenEmpty;
  const cells = [
    head.map((name) => name.toUpperCase()),
    ...rows.map((row) => row.map((cell) => escapeForTerminal(brief(String(cell ?? ""), 100)) || "-")),
  ];
  const widths = head.map((_, column) => cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0));
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** The body is indented, so that it cannot pass for the heading of another message. */
export function formatMessage({ id, from, to, sent_at, reply_to, body, options }: Message): string {
  const heading = `#${id}  ${from} → ${to}  ${new Date(sent_at).toLocaleString()}${reply_to ? `  (reply to #${reply_to})` : ""}`;
  return [heading, body.replace(/^/gm, "  "), ...(options ? [`  Options: ${options.join(" | ")}`] : [])].join("\n");
}

/** Progress on stderr: one line that updates on a terminal, and a line for each quarter elsewhere. */
export function progress(label: string): (done: number, total: number) => void {
  const step = process.stderr.isTTY ? 1 : 25;
  let shown = -1;
  return (done, total) => {
    const percent = Math.floor((total ? Math.min(done / total, 1) * 100 : 100) / step) * step;
    if (percent === shown) return;
    shown = percent;
    process.stderr.write(
      step === 1 ? `\r${label} ${percent}%${percent === 100 ? "\n" : ""}` : `${label} ${percent}%\n`,
    );
  };
}
