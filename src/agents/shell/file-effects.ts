// What the common file commands would do to the disk.
import { readFileSync, statSync } from "node:fs";
import { basename } from "node:path";
import { filesInPatch } from "../events/changed-files.ts";
import { entryAt } from "./glob.ts";
import { readOptions } from "./options.ts";
import type { Input, Invocation, Line } from "./read-line.ts";
import { isKnown, pathFrom } from "./words.ts";

export interface Effect {
  /** Absolute. */
  path: string;
  /**
   * `write`, `move` and `remove` are the session's own changes. Git's are `discard`, which drops uncommitted changes,
   * `replace`, which brings another commit's version, `switch`, which does that by changing branch, and `stage` and
   * `commit`, which take in a file that the command did not name.
   */
  kind: "write" | "move" | "remove" | "discard" | "replace" | "switch" | "stage" | "commit";
  /** Set when `path` stands for a folder: the one whose files say which names are affected. */
  filesOf?: string | undefined;
  /** Set when the command also gives up any merge that is under way. */
  abandons?: boolean;
}

const MAX_PATCH_BYTES = 4 << 20;

export const isFolder = (path: string): boolean => entryAt(`${path}/`)?.isDirectory() ?? false;

const writes = (cwd: string, names: string[]): Effect[] =>
  names.map((name): Effect => ({ path: pathFrom(cwd, name), kind: "write" })).filter(({ path }) => !isFolder(path));

const rewrites = (cwd: string, names: string[]): Effect[] => writes(cwd, names).filter(({ path }) => entryAt(path));

/** Taking a link away leaves the file behind it alone. */
export function takenAway(path: string, kind: "move" | "remove", folders: boolean): Effect[] {
  const entry = entryAt(path);
  if (entry?.isDirectory()) return folders ? [{ path, kind, filesOf: path }] : [];
  return entry?.isFile() ? [{ path, kind }] : [];
}

export function transfer({ program, args, cwd }: Invocation): Effect[] {
  const { operands, has, values } = readOptions(args, {
    valued: "t target-directory S suffix m mode o owner g group",
  });
  const [folder] = values("t target-directory");
  const sources = folder === undefined ? operands.slice(0, -1) : operands;
  const last = folder ?? operands.at(-1) ?? "";
  const target = pathFrom(cwd, last);
  const intoFolder = folder !== undefined || sources.length > 1 || last.endsWith("/") || isFolder(target);
  return sources.flatMap((name): Effect[] => {
    const source = pathFrom(cwd, name);
    const filesOf = entryAt(source)?.isDirectory() && program !== "ln" ? source : undefined;
    if (filesOf && program !== "mv" && !has("r R a recursive archive")) return [];
    const inside = intoFolder && !has("T no-target-directory");
    const path = inside ? pathFrom(target, basename(name)) : target;
    const refuses = has("n no-clobber") || (program === "ln" && !has("f force"));
    if (refuses && entryAt(path)) return [];
    const gone = program === "mv" ? takenAway(source, "move", true) : [];
    const replacesLink = (program === "mv" || program === "ln") && entryAt(path)?.isSymbolicLink();
    return replacesLink ? gone : [...gone, { path, kind: "write", filesOf }];
  });
}

export function patchText(input: Input | undefined): string {
  if (!input || "text" in input) return input?.text ?? "";
  try {
    const found = statSync(input.file);
    return found.isFile() && found.size <= MAX_PATCH_BYTES ? readFileSync(input.file, "utf8") : "";
  } catch {
    return "";
  }
}

/** The files that a patch names, less `strip` leading folders. Without it, only git's a/ and b/ are dropped. */
export function patched(input: Input | undefined, folder: string, strip?: string): Effect[] {
  const text = patchText(input);
  const stripped = text.replace(
    /^(---|\+\+\+) ("?)(?!\/dev\/null)([^\t\n]+)/gm,
    (_, mark: string, quote: string, name: string) =>
      `${mark} ${quote}a/${name.split("/").slice(Number(strip)).join("/")}`,
  );
  return writes(folder, [...new Set(filesInPatch(strip === undefined ? text : stripped))]);
}

function patch({ args, cwd, input }: Invocation): Effect[] {
  const { operands, has, values } = readOptions(args, { valued: "p strip i input d directory o output r B D F V Y z" });
  if (has("dry-run C check")) return [];
  const folder = values("d directory").reduce(pathFrom, cwd);
  const [named] = [...values("o output"), ...operands];
  if (named) return named === "-" ? [] : writes(folder, [named]);
  const [file] = values("i input");
  return patched(file && file !== "-" ? { file: pathFrom(folder, file) } : input, folder, values("p strip")[0]);
}

function sed({ args, cwd }: Invocation): Effect[] {
  // The sed of macOS takes its backup suffix as a word of its own, which is usually empty.
  const { operands, has } = readOptions(
    args.filter((arg, index) => arg || args[index - 1] !== "-i"),
    { valued: "e expression f file l line-length", attached: "i" },
  );
  return has("i in-place") ? rewrites(cwd, operands.slice(has("e expression f file") ? 0 : 1)) : [];
}

function perl({ args, cwd }: Invocation): Effect[] {
  const { operands, has } = readOptions(args, { valued: "e E I r", attached: "iMmFxCdD", inOrder: true });
  return has("i") ? rewrites(cwd, operands.slice(has("e E") ? 0 : 1)) : [];
}

function remove({ args, cwd }: Invocation): Effect[] {
  const { operands, has } = readOptions(args);
  return operands.flatMap((name) => takenAway(pathFrom(cwd, name), "remove", has("r R recursive")));
}

const writesOperands =
  (valued: string) =>
  ({ args, cwd }: Invocation): Effect[] =>
    writes(cwd, readOptions(args, { valued }).operands);

const PROGRAMS = new Map<string, (invocation: Invocation) => Effect[]>([
  ["apply_patch", ({ args: [text], input, cwd }) => patched(text ? { text } : input, cwd)],
  ["cp", transfer],
  [
    "dd",
    ({ args, cwd }) =>
      writes(
        cwd,
        args.flatMap((arg) => /^of=(.+)/s.exec(arg)?.[1] ?? []),
      ),
  ],
  ["gsed", sed],
  ["install", (invocation) => (invocation.args.includes("-d") ? [] : transfer(invocation))],
  ["ln", transfer],
  ["mv", transfer],
  ["patch", patch],
  ["perl", perl],
  ["rm", remove],
  ["ruby", perl],
  ["sed", sed],
  ["sort", ({ args, cwd }) => writes(cwd, readOptions(args, { valued: "o output k t S T" }).values("o output"))],
  ["sponge", writesOperands("")],
  ["tee", writesOperands("")],
  ["touch", writesOperands("d date r reference t")],
  ["truncate", writesOperands("s size r reference")],
  ["unlink", remove],
]);

export const asksForHelp = ({ args }: Invocation): boolean => readOptions(args).has("help version");

/** Leaves out what cannot be known, and devices. */
export const isOnDisk = ({ path }: Effect): boolean => isKnown(path) && !/^\/(?:dev(?!\/shm\/)|proc)\//.test(path);

export const fileEffects = ({ invocations, outputs }: Line): Effect[] =>
  [
    ...writes("/", outputs),
    ...invocations.flatMap((run) => (asksForHelp(run) ? [] : (PROGRAMS.get(run.program)?.(run) ?? []))),
  ].filter(isOnDisk);
