// Reads coord.toml: the repository's own rules for setting up, checking and landing work.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { parse, TomlError } from "smol-toml";
import { brief, byLikeness } from "../protocol/text.ts";
import { codeOf, Failure, messageOf } from "../system/failure.ts";
import { decodeText } from "../system/files.ts";
import { runGit } from "../system/git.ts";

export const RULES_FILE = "coord.toml";

export interface Rules {
  setup?: string;
  check?: string;
  land?: "push" | "pr";
  review: "never" | "flagged" | "always";
  warnings: string[];
}

const KEYS = ["setup", "check", "land", "review"];
const UNUSED_KEYS = ["allow_commands", "diffs"];

const broken = (place: string, problem: string): Failure => new Failure(`${place}: ${problem}`, "broken_rules");

function textOf(bytes: Uint8Array, where: string): string {
  try {
    return decodeText(bytes, where).replace(/\r\r?\n|\r/g, "\n");
  } catch (error) {
    throw new Failure(messageOf(error), "broken_rules");
  }
}

/** The parser keeps no positions. A key's line is the first that names it and that is not inside another key's value. */
function lineOf(text: string, key: string): number | undefined {
  const lines = text.split("\n");
  const index = lines.findIndex((line, at) => {
    if (
      !line.replace(/^[\s["']+/, "").startsWith(key) ||
      !/^["']?\s*[=.\]]/.test(line.slice(line.indexOf(key) + key.length))
    )
      return false;
    try {
      parse(lines.slice(0, at).join("\n"));
      return true;
    } catch {
      return false;
    }
  });
  return index < 0 ? undefined : index + 1;
}

/** `where` names the file in errors and warnings. */
export function parseRules(bytes: Uint8Array, where: string): Rules {
  const text = textOf(bytes, where);
  let table: Record<string, unknown>;
  try {
    table = parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const [reason = ""] = error.message.replace(/^Invalid TOML document: /, "").split("\n");
    throw broken(`${where}, line ${error.line}`, `this is not valid TOML (${reason}).`);
  }
  const placeOf = (key: string): string => {
    const line = lineOf(text, key);
    return line ? `${where}, line ${line}` : where;
  };
  const command = (key: string): string | undefined => {
    const value = table[key];
    if (value === undefined || (typeof value === "string" && value.trim() && !value.includes("\0"))) return value;
    throw broken(placeOf(key), `${key} must be a shell command in quotes. Leave it out if there is none.`);
  };
  const choice = <Word extends string>(key: string, ...words: Word[]): Word | undefined => {
    const word = words.find((candidate) => candidate === table[key]);
    if (word || table[key] === undefined) return word;
    throw broken(placeOf(key), `${key} must be ${words.map((candidate) => `"${candidate}"`).join(" or ")}.`);
  };
  const warningAbout = (key: string): string =>
    UNUSED_KEYS.includes(key)
      ? `${placeOf(key)}: ${key} has no effect in this version.`
      : `${placeOf(key)}: the key ${brief(key, 64)} is unknown, and has no effect. Did you mean ${byLikeness(key, KEYS)[0]}?`;

  const setup = command("setup");
  const check = command("check");
  const land = choice("land", "push", "pr");
  return {
    ...(setup && { setup }),
    ...(check && { check }),
    ...(land && { land }),
    review: choice("review", "never", "flagged", "always") ?? "flagged",
    warnings: Object.keys(table)
      .filter((key) => !KEYS.includes(key))
      .map(warningAbout),
  };
}

/** Undefined if that commit has no such file. A commit that cannot be read is an error, lest its check be skipped. */
export async function rulesAt(root: string, commit: string): Promise<Rules | undefined> {
  const entry = await runGit(root, ["ls-tree", "--full-tree", "--end-of-options", commit, "--", RULES_FILE]);
  const [mode, , blob] = entry.toString().split(/\s/);
  if (!mode || !blob) return undefined;
  const where = `${RULES_FILE} in ${/^[0-9a-f]{40,}$/.test(commit) ? commit.slice(0, 7) : commit}`;
  if (!mode.startsWith("100")) throw broken(where, "it must be a plain file, not a link or a folder.");
  // As the user, since a partial clone may have to fetch the file.
  return parseRules(await runGit(root, ["cat-file", "blob", blob], { policy: "user" }), where);
}

/** The commit's rules, or where it has none, those of the checkout's own file. */
export async function readRules(root: string, commit: string | undefined): Promise<Rules | undefined> {
  const committed = commit === undefined ? undefined : await rulesAt(root, commit);
  if (committed) return committed;
  const path = join(root, RULES_FILE);
  const bytes = await readFile(path).catch((error: unknown) => {
    if (codeOf(error) !== "ENOENT") throw broken(path, `it cannot be read (${codeOf(error)}).`);
  });
  return bytes ? parseRules(bytes, path) : undefined;
}
