import { isUtf8 } from "node:buffer";
import { type Findings, refusal } from "./findings.ts";

const COLOUR = /\p{Cc}(?<![\t\n\r])\[[\d;]{0,30}m/gu;

/** The line on which `text[offset]` lies. */
export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < offset; at = text.indexOf("\n", at + 1)) line++;
  return line;
}

const withLineFeeds = (text: string): string => text.replace(/\r\r?\n|\r/g, "\n");

/** Text captured from a terminal may be coloured. */
export const withoutColours = (text: string): string => text.replace(COLOUR, "");

/** Without a byte-order mark, UTF-16 shows in the zero half of each ASCII character. */
function utf16Order(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const start = bytes.subarray(0, 4096);
  const lean = start.reduce((sum, byte, index) => (byte ? sum : sum + (index % 2 ? 1 : -1)), 0);
  if (Math.abs(lean) <= Math.max(1, start.length / 100)) return undefined;
  return lean > 0 ? "utf-16le" : "utf-16be";
}

function fromWindows1252(bytes: Uint8Array, findings: Findings): string {
  const raw = withLineFeeds(Buffer.from(bytes).toString("latin1"));
  // These sequences are common in UTF-8, and make no sense in Windows-1252.
  if (/[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}|\xf0\x9f|([\xe0-\xef][\x80-\xbf]{2}){2}/.test(raw)) {
    const line = raw.split("\n").findIndex((text) => !isUtf8(Buffer.from(text, "latin1"))) + 1;
    findings.stop(line, "The text is in a mixed or unknown encoding. Save it as UTF-8.");
  }
  // Western words have few accented letters in a row, and other scripts have nothing else.
  const foreign = raw.search(/[\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]/);
  if (foreign >= 0) findings.stop(lineAt(raw, foreign), "The text is in an unknown encoding. Save it as UTF-8.");
  findings.note(lineAt(raw, raw.search(/[\x80-\xff]/)), "The file is not UTF-8, and was read as Windows-1252.");
  // Unless it streams, the decoder of some Node versions reads this encoding as Latin-1.
  return new TextDecoder("windows-1252").decode(bytes, { stream: true });
}

function fromUtf16(bytes: Uint8Array, order: string): string {
  try {
    return new TextDecoder(order, { fatal: true }).decode(bytes);
  } catch {
    throw refusal("The file starts as UTF-16 text, but is cut short or damaged. Save it again as UTF-8.");
  }
}

/** A file's text, with no byte-order mark and with every line ended by a line feed. */
export function decodePlan(bytes: Uint8Array, findings: Findings): string {
  const notText = refusal("This is not UTF-8, UTF-16 or Windows-1252 text. Save a spreadsheet as CSV first.");
  const order = utf16Order(bytes);
  if (!order && bytes.includes(0)) throw notText;
  let text: string;
  if (order) text = fromUtf16(bytes, order);
  else text = isUtf8(bytes) ? new TextDecoder().decode(bytes) : fromWindows1252(bytes, findings);
  if (text.includes("\0")) throw notText;
  text = withoutColours(text);
  // Joined files have a mark at the start of each part, and DOS tools end a file with Ctrl-Z.
  return withLineFeeds(text.endsWith("\x1a") ? text.slice(0, -1) : text).replace(/^\ufeff+/gm, "");
}
