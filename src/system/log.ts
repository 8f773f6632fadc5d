// A bounded log of decisions, and of errors that stop nothing. It holds no file contents, prompts, command lines or secrets.
import { appendFileSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { parseJson } from "../client/failures.ts";
import { CoordError } from "../protocol/errors.ts";
import { isRecord } from "../protocol/text.ts";
import { MINUTE } from "../protocol/time.ts";
import { codeOf } from "./failure.ts";

/** At this size the file becomes the older of two, so the log never takes more than twice this. */
export const LOG_BYTES = 1024 * 1024;
const FIELD_CHARS = 300;

export interface LogEntry {
  at: string;
  /** `healed` is damage that was repaired, and `error` is something that did not work. */
  kind: "decision" | "healed" | "error";
  /** The hook's event, or what was being done. */
  what: string;
  why?: string | undefined;
  decision?: "allowed" | "denied" | "unchecked" | undefined;
  session?: string | undefined;
  tool?: string | undefined;
  files?: string[] | undefined;
  ms?: number | undefined;
}

const olderFile = (file: string): string => `${file}.1`;

let logFile: string | undefined;

/** Until this is called, nothing is logged. The file's folder is never made, since it may have been removed on purpose. */
export function logTo(file: string): void {
  logFile = file;
}

export function log(entry: Omit<LogEntry, "at">): void {
  if (!logFile) return;
  const shortened = (_: string, value: unknown): unknown =>
    typeof value === "string" ? value.slice(0, FIELD_CHARS) : value;
  try {
    const found = statSync(logFile, { throwIfNoEntry: false });
    if (found && (found.size > LOG_BYTES || !found.isFile())) {
      rmSync(olderFile(logFile), { recursive: true, force: true });
      renameSync(logFile, olderFile(logFile));
    }
    // The line break comes first, so that a line that a full disk cut short does not spoil this one.
    appendFileSync(logFile, `\n${JSON.stringify({ at: new Date().toISOString(), ...entry }, shortened)}`, {
      mode: 0o600,
    });
  } catch {
    // There is nowhere left to say this. Hooks warn of a folder that cannot be written.
  }
}

/** The messages of these describe the server or the token, and never quote a call's arguments. */
const SAFE_CODES = ["unreachable", "unavailable", "unauthorized", "forbidden", "rate_limited"];

/** An error's cause without its message, which may quote the input that caused it. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return "an unknown error";
  if (error instanceof CoordError)
    return SAFE_CODES.includes(error.code) ? error.message : `the server answered ${error.code}`;
  if (error.name === "TimeoutError" || error.name === "AbortError") return "it was not done in time";
  const { syscall, path, summary } = error as NodeJS.ErrnoException & { summary?: string };
  if (summary) return summary;
  if (syscall) return `${codeOf(error)} from ${syscall} ${path ?? ""}`.trim();
  const thrownAt = error.stack?.slice(String(error).length).trim().split("\n")[0];
  return `${codeOf(error) ?? error.name} ${thrownAt ?? ""}`.trim();
}

/** When each error was last logged, so that one that repeats does not push everything else out. */
const loggedAt = new Map<string, number>();

export function logError(what: string, error: unknown): undefined {
  const why = causeOf(error);
  const key = `${what} ${why}`;
  if (Math.abs(Date.now() - (loggedAt.get(key) ?? 0)) < MINUTE) return;
  if (loggedAt.size > 200) loggedAt.clear();
  loggedAt.set(key, Date.now());
  log({ kind: "error", what, why });
}

/** For `.catch`, where work goes on without the result. `what` completes "could not ...". */
export const logFailure =
  (what: string) =>
  (error: unknown): undefined =>
    logError(what, error);

/** What `work` gives, or undefined if it throws. */
export function logged<Value>(what: string, work: () => Value): Value | undefined {
  try {
    return work();
  } catch (error) {
    return logError(what, error);
  }
}

const isEntry = (value: unknown): value is LogEntry =>
  isRecord(value) && [value.at, value.kind, value.what].every((field) => typeof field === "string");

/** Oldest first. Damaged lines are passed over. */
export const readLog = (file: string): LogEntry[] =>
  [olderFile(file), file]
    .filter((part) => statSync(part, { throwIfNoEntry: false })?.isFile())
    .flatMap((part) => readFileSync(part, "utf8").split("\n").map(parseJson).filter(isEntry));
