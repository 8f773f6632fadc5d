// Matches a word's wildcards against the disk, as a shell would.
import { lstatSync, readdirSync } from "node:fs";
import { resolve } from "node:path";

const SPECIAL = "*?[]{},.~ \t\n";
/** Unicode keeps the code points from here on for a program's own use, so no real text holds them. */
const STAND_INS = 0xfdd0;

/** Hides characters that were quoted from the expansions still to come. */
export const protect = (text: string): string =>
  text.replace(/[*?[\]{},.~ \t\n]/g, (char) => String.fromCharCode(STAND_INS + SPECIAL.indexOf(char)));

export const unprotect = (text: string): string =>
  text.replace(/[\ufdd0-\ufddb]/g, (char) => SPECIAL.charAt(char.charCodeAt(0) - STAND_INS));

export const hasWildcard = (pattern: string): boolean => /[*?]/.test(pattern) || /\[[^[]+\]/.test(pattern);

/** What is at a path, without following a last link. */
export function entryAt(path: string): ReturnType<typeof lstatSync> {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** More stars than this in one name could keep a regular expression busy for minutes. */
const MAX_STARS = 4;
const STEPS_FOR_A_FOLDER = 10;

function namesMatching(folder: string, pattern: string): string[] {
  if (pattern.split(/\*+/).length > MAX_STARS + 1) return [];
  const source = pattern.replace(/\*+|\?|\[([!^]?)([^\]]+)\]|./gs, (piece, not?: string, set?: string) => {
    if (set) return `[${not ? "^" : ""}${unprotect(set).replace(/[\\\]]/g, "\\$&")}]`;
    if (piece.startsWith("*")) return ".*";
    return piece === "?" ? "." : unprotect(piece).replace(/[\\^$.*+?()[\]{}|]/, "\\$&");
  });
  const showsHidden = unprotect(pattern).startsWith(".");
  try {
    const matcher = new RegExp(`^${source}$`, "s");
    return readdirSync(folder).filter((name) => (showsHidden || !name.startsWith(".")) && matcher.test(name));
  } catch {
    return [];
  }
}

/** The paths that match, spelled as the pattern spells them. `spend` is charged for reading the disk. */
export function glob(pattern: string, cwd: string, spend: (steps: number) => void): string[] {
  let found = [""];
  for (const [index, segment] of pattern.split("/").entries()) {
    const wild = hasWildcard(segment);
    found = found.flatMap((start) => {
      const folder = index ? `${start}/` : "";
      spend(wild ? STEPS_FOR_A_FOLDER : 1);
      const names = wild ? namesMatching(resolve(cwd, folder), segment) : [unprotect(segment)];
      return names.map((name) => folder + name);
    });
  }
  return found.filter((path) => entryAt(path.startsWith("/") ? path : `${cwd}/${path}`)).sort();
}
