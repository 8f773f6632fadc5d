// For an agent whose shell turns git's hooks off. What a command line would commit is worked out before it runs.
import { resolve } from "node:path";
import { checkoutsAround } from "../../checkout/checkout.ts";
import { git } from "../../checkout/git.ts";
import type { Hook } from "../hooks/hook.ts";
import { judgeByKnownClaims } from "./known-claims.ts";

const WORD_OR_BREAK = /(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^\s;&|()"'\\])+|[;&|()\n]/gs;
const TAKES_VALUE = /^(?:-[a-z]*[mFcCt]|--(?:message|file|author|date|fixup|squash|trailer))$/;

/** The words of each simple command, unquoted. Nothing is expanded. */
function commandsIn(line: string): string[][] {
  const commands: string[][] = [[]];
  for (const [word] of line.matchAll(WORD_OR_BREAK)) {
    if (/^[;&|()\n]$/.test(word)) commands.push([]);
    else commands.at(-1)?.push(word.replace(/"((?:\\.|[^"\\])*)"|'([^']*)'|\\(.)/gs, "$1$2$3"));
  }
  return commands;
}

const listed = (folder: string, ...args: string[]): string[] =>
  (git(folder, ...args) ?? "").split("\0").filter(Boolean);

/** The files of the repository at `home` that the line's `git commit` would take, from its top folder. */
export function filesToCommit(line: string, start: string, home: string): string[] {
  let cwd = start;
  const [added, unstaged, committed] = [[], [], []] as [string[], string[], string[]];
  for (const words of commandsIn(line)) {
    if (words[0] === "cd") cwd = resolve(cwd, words[1] ?? ".");
    const [program, ...rest] = words.slice(words.findIndex((word) => !/^\w+=/.test(word)));
    if (!/(?:^|\/)git$/.test(program ?? "")) continue;
    let folder = cwd;
    while (rest[0]?.startsWith("-")) {
      const option = rest.shift();
      if (option === "-C") folder = resolve(folder, rest.shift() ?? ".");
      else if (option === "-c") rest.shift();
    }
    const [checkout] = checkoutsAround(folder);
    if (checkout?.home !== home) continue;
    const [verb, ...args] = rest;
    const paths = args.filter((arg, index) => arg && !arg.startsWith("-") && !TAKES_VALUE.test(args[index - 1] ?? ""));
    const has = (flag: RegExp): boolean => args.some((arg) => flag.test(arg));
    const inTree = (...kinds: string[]): string[] =>
      listed(folder, "ls-files", "-z", "--full-name", ...kinds, "--", ...(paths.length ? paths : [":/"]));
    const diff = (...what: string[]): string[] => listed(folder, "diff", "--name-only", "--no-renames", "-z", ...what);

    if (verb === "add")
      added.push(...inTree("--modified", ...(has(/^(-u|--update)$/) ? [] : ["-o", "--exclude-standard"])));
    if (verb === "rm" || verb === "mv") added.push(...inTree("--cached"));
    if (verb === "reset" || (verb === "restore" && has(/^(-S|--staged)$/)))
      unstaged.push(...diff("--cached", "--", ...paths));
    if (verb !== "commit") continue;
    const named = paths.length ? diff("HEAD", "--", ...paths) : [];
    committed.push(...named, ...(has(/^(-[b-ln-z]*a.*|--all)$/) ? diff("HEAD") : []));
    if (!named.length || has(/^(-i|--include)$/))
      committed.push(...added, ...diff("--cached").filter((file) => !unstaged.includes(file)));
  }
  return [...new Set(committed)];
}

/** Why this command may not run. It goes by the claims that the hook has just fetched. */
export function refusalOfCommit({ saved, conversation, event, link }: Hook, command: string): string | undefined {
  if (!saved.gitGuard || !conversation.dialect.skipsGitHooks || !/\bcommit\b/.test(command)) return undefined;
  const files = filesToCommit(command, event.cwd, link.home).map((file) => `./${file.replace(/\p{Cc}/gu, "_")}`);
  const held = [...new Set(judgeByKnownClaims(conversation, files))];
  if (!held.length) return undefined;
  return `This commit changes files that another session holds: ${held.slice(0, 10).join("; ")}. Wait for them, or leave those files out.`;
}
