import { basename } from "node:path";
import { readOptions } from "./options.ts";
import { pathFrom, UNKNOWN } from "./words.ts";

interface Wrapper {
  valued?: string;
  /** The options that name the folder to run in. */
  folder?: string;
  /** The options with which it runs nothing, or something that cannot be read. */
  opaque?: string;
  /** How many operands come before the command. */
  skips?: number;
}

const WRAPPERS = new Map<string, Wrapper>([
  ["builtin", {}],
  ["busybox", {}],
  ["command", { opaque: "v V" }],
  ["doas", { valued: "u C", opaque: "C" }],
  ["env", { valued: "u unset C chdir S split-string", folder: "C chdir", opaque: "S split-string" }],
  ["exec", { valued: "a" }],
  ["nice", { valued: "n adjustment" }],
  ["nohup", {}],
  ["stdbuf", { valued: "i o e" }],
  ["sudo", { valued: "u user g group h p C D chdir R T U", folder: "D chdir", opaque: "l list v e i login R" }],
  ["time", { valued: "f format o output" }],
  ["timeout", { valued: "s signal k kill-after", skips: 1 }],
]);

const MAX_DEPTH = 16;

export interface Unwrapped {
  program: string;
  args: string[];
  cwd: string;
  /** The `NAME=value` words that were given to `env` or `sudo`. */
  settings: string[];
}

/** Looks through prefixes such as `sudo` and `env` for the program that does the work. */
export function withoutWrappers(
  [name = "", ...args]: string[],
  cwd: string,
  settings: string[] = [],
  depth = 0,
): Unwrapped {
  const program = basename(name);
  const wrapper = WRAPPERS.get(program);
  if (!wrapper || depth === MAX_DEPTH) return { program, args, cwd, settings };
  const { valued = "", folder, opaque, skips = 0 } = wrapper;
  const options = readOptions(args, { valued, inOrder: true });
  if (opaque && options.has(opaque)) return { program: UNKNOWN, args: [], cwd, settings };
  const words = options.operands.slice(skips);
  const start = words.findIndex((word) => !/^\w+=/.test(word));
  const inside = folder ? options.values(folder).reduce(pathFrom, cwd) : cwd;
  return withoutWrappers(
    start < 0 ? [] : words.slice(start),
    inside,
    [...settings, ...words.slice(0, start)],
    depth + 1,
  );
}
