import { InvalidArgumentError } from "commander";
import { VENDOR_NAMES, type VendorName } from "../agents/vendors/index.ts";
import { parseDuration, SECOND } from "../protocol/time.ts";
import { askGitSync } from "../system/git.ts";

/** A whole number in a range. A message id may be typed as it is shown, with its `#`. */
export const wholeNumber =
  (least = 0, most = Number.MAX_SAFE_INTEGER) =>
  (value: string): number => {
    const number = Number(/^#?(\d+)$/.exec(value)?.[1]);
    if (number >= least && number <= most) return number;
    throw new InvalidArgumentError(
      `Give a whole number${most < Number.MAX_SAFE_INTEGER ? ` from ${least} to ${most}` : ""}.`,
    );
  };

/** In seconds. */
export function duration(value: string): number {
  const span = parseDuration(value);
  if (span !== undefined) return span / SECOND;
  throw new InvalidArgumentError("Give seconds, or a time such as 30m, 12h or 90d.");
}

export function clientList(value: string, earlier: VendorName[] = []): VendorName[] {
  const names = value.split(",").map((typed) => VENDOR_NAMES.find((name) => name === typed.trim().toLowerCase()));
  if (names.every((name) => name !== undefined)) return [...earlier, ...names];
  throw new InvalidArgumentError(`Choose from ${VENDOR_NAMES.join(", ")}.`);
}

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** The branch need not exist yet. An empty name goes back to the default. */
export function branchName(text: string): string {
  if (text && (text.startsWith("-") || askGitSync(".", "check-ref-format", `refs/heads/${text}`) === undefined))
    throw new InvalidArgumentError("Give a branch name, such as develop or upstream/main.");
  return text;
}

export const commaList = (value: string, earlier: string[] = []): string[] =>
  [...earlier, ...value.split(",").map((item) => item.trim())].filter(Boolean);

/** Timers overflow after 24 days. */
export function minutes(value: string): number {
  if (Number(value) > 0 && Number(value) <= 10_000) return Number(value);
  throw new InvalidArgumentError("Give a number of minutes, up to 10000.");
}

export const minutesOrNone = (value: string): number => (/^0+(?:\.0*)?$/.test(value) ? 0 : minutes(value));

/** Like `commaList`, but a comma inside a glob's braces does not part two paths. */
export const pathList = (value: string, earlier: string[] = []): string[] =>
  [...earlier, ...value.split(/,(?![^{]*\})/).map((item) => item.trim())].filter(Boolean);
