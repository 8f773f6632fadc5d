import { CoordError } from "./errors.ts";

/** ASCII is tried first, since building the Unicode classes costs a hook a few milliseconds. */
const isValidSegment = (text: string): boolean =>
  /^[\w.~+@ -]+$/.test(text) || new RegExp(UNICODE_SEGMENT, "u").test(text);
const UNICODE_SEGMENT = "^[\\p{L}\\p{N}\\p{M}._~+@ -]+$";
const REMOTE_PREFIX = /^(?:[a-z+]+:\/\/[^/]*\/|[^/:]+:\/?)/;

function normalize(input: string, isSegment: (segment: string) => boolean): string {
  const name = input
    .trim()
    .normalize("NFC")
    .toLowerCase()
    .replace(REMOTE_PREFIX, "")
    .replace(/(?<!\/)\/+$/, "")
    .replace(/(?<!\.git)(?:\.git)+$/, "");
  const valid = name.length <= 200 && name.split("/").every((part) => isSegment(part) && !/^\.+$/.test(part));
  // The input is not echoed: a git remote can carry a password.
  if (valid) return name;
  throw new CoordError(
    "invalid_argument",
    "That is not a project name. Use owner/repo, one word or a git remote URL: letters, digits and . _ - in at most 200 characters.",
  );
}

/** The one spelling of a project, from a name or a git remote URL. */
export const projectName = (input: string): string => normalize(input, isValidSegment);

/** The same for a token's pattern, where `*` stands for anything. */
export const projectPattern = (input: string): string =>
  normalize(input, (part) => isValidSegment(part.replaceAll("*", "x")));

/** A project as part of a URL's path. */
export const projectPath = (project: string): string => project.split("/").map(encodeURIComponent).join("/");

/** The one project that a token's patterns name, if they name just one. */
export function onlyProject([only, ...others]: readonly string[] = []): string | undefined {
  return others.length === 0 && !only?.includes("*") ? only : undefined;
}

/** The project of a request that names none. */
export const defaultProject = (token: { projects: readonly string[] }): string =>
  onlyProject(token.projects) ?? "default";
