import { CoordError } from "./errors.ts";
import { isRecord } from "./text.ts";

// An export is JSON Lines: a header, one line for each row, and a trailer with the SHA-256 of the lines before it.
// The checksum is of each line as JSON.stringify writes it, so saving the file in another encoding does no harm.

export const FORMAT = "session-coordinator";

/** Row text is escaped twice, so a line can be several times the size of its row. */
export const MAX_LINE = 16 * 1024 * 1024;

export interface Header {
  format: typeof FORMAT;
  /** The number of migrations that the project had run. */
  version: number;
  project: string;
  revision: number;
  rows: number;
}

export interface RowLine {
  table: string;
  row: Record<string, string | number | null>;
}

/** A running SHA-256, such as `createHash("sha256")`. The caller brings it, so that this file needs no runtime. */
interface Sha256 {
  update(text: string): unknown;
  digest(encoding: "hex"): string;
}

export class Checksum {
  readonly #hash: Sha256;

  constructor(hash: Sha256) {
    this.#hash = hash;
  }

  /** Gives the entry's line. */
  add(entry: unknown): string {
    const line = `${JSON.stringify(entry)}\n`;
    this.#hash.update(line);
    return line;
  }

  trailer(): { end: true; sha256: string } {
    return { end: true, sha256: this.#hash.digest("hex") };
  }
}

export const damaged = (problem: string): CoordError =>
  new CoordError(
    "invalid_argument",
    `This is not a whole export: ${problem}. Nothing was changed. Export the project again.`,
  );

/** Checks an export line by line. */
export class ExportReader {
  header: Header | undefined;
  rows = 0;
  readonly #checksum: Checksum;
  #lineNumber = 0;
  #ended = false;

  constructor(hash: Sha256) {
    this.#checksum = new Checksum(hash);
  }

  /** Gives the line in its one spelling, if it is a row. */
  read(line: string): string | undefined {
    const at = `line ${++this.#lineNumber}`;
    if (line.trim() === "") return undefined;
    if (this.#ended) throw damaged(`${at} comes after the end`);
    let entry: unknown;
    try {
      entry = JSON.parse(line);
    } catch {
      throw damaged(`${at} is cut off or is not JSON`);
    }
    if (!isRecord(entry)) throw damaged(`${at} is not a JSON object`);
    if (!this.header) {
      if (entry.format !== FORMAT || !Number.isInteger(entry.version))
        throw damaged(`${at} is not a Session Coordinator header`);
      this.header = entry as unknown as Header;
      this.#checksum.add(entry);
      return undefined;
    }
    if (entry.end === true) {
      if (entry.sha256 !== this.#checksum.trailer().sha256)
        throw damaged("its checksum is wrong, so it was altered or damaged");
      this.#ended = true;
      return undefined;
    }
    const isCell = (cell: unknown): boolean => cell === null || typeof cell === "string" || typeof cell === "number";
    if (typeof entry.table !== "string" || !isRecord(entry.row) || !Object.values(entry.row).every(isCell)) {
      throw damaged(`${at} is not a row`);
    }
    this.rows++;
    return this.#checksum.add(entry);
  }

  finish(): Header {
    if (!this.header) throw damaged("it is empty");
    if (!this.#ended) throw damaged(`it is cut off after ${this.rows} of ${this.header.rows} rows`);
    return this.header;
  }
}
