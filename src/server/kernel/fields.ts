import { z } from "zod";
import { LIMITS } from "../../protocol/limits.ts";

/** SQLite mangles half a surrogate pair, so text that has one is refused rather than changed. */
const wellFormed = z.string().refine((text) => text.isWellFormed(), "holds half a surrogate pair; send valid Unicode");

export const text = (max: number): z.ZodString => wellFormed.max(max);

/** Text that is not blank. Its size is checked in bytes where it is stored. */
export const nonBlankText = wellFormed.refine((value) => value.trim() !== "", "must not be empty");

/** Text that is not blank and has no line breaks or other control characters. */
export const singleLine = (max: number): z.ZodString =>
  nonBlankText.max(max).refine((value) => !/\p{Cc}/u.test(value), "must not hold control characters");

/** A name of one word, which can be part of an address such as `role:<name>`. */
export const simpleName = text(64).refine(
  (value) => /^[\p{L}\p{N}_][\p{L}\p{N}\p{M}_.@-]*$/u.test(value),
  "must be one word of letters, digits and _ . @ -",
);

/** Naming every type stops Claude Code from parsing the string "123" into a number. */
export const json = z.unknown().meta({
  type: ["string", "number", "boolean", "object", "array", "null"],
  // Without this, Codex tells its model that the array holds only strings.
  items: {},
});

/** An object whose keys are the user's. Not z.record, which drops the key `__proto__`. */
export const jsonObject = z.custom<Record<string, unknown>>().meta({ type: "object" });

export const nonNegativeInt = z.int().min(0);
export const timestamp = z.string().meta({ format: "date-time" });
export const strings = z.array(z.string());
export const note = text(4000);

export const handle = singleLine(256).refine(
  (value) => !value.includes("${"),
  "holds an unexpanded variable; use the handle that sign_on returned",
);

export const commitId = z.string().regex(/^[0-9a-f]{7,64}$/, "must be a commit's id, in lower-case hexadecimal");

export const requestId = singleLine(256);

export const waitArguments = { wait_seconds: z.number().min(0).optional() };
export const fenceArguments = { fence: nonNegativeInt.optional() };
export const pageArguments = { limit: z.int().min(1).optional(), cursor: text(4 * LIMITS.pathChars).optional() };
export const nextCursor = { next_cursor: z.string().optional() };

export const pathList = z.array(singleLine(LIMITS.pathChars)).max(LIMITS.paths);
