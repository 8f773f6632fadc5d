// Teams commit these commands and Codex trusts them by their hash, so they name no path and their text should not change.
import type { Checkout } from "../../checkout/checkout.ts";

/** The script's `$0`, by which every release knows the command as ours. */
const LABEL = "coord/hook.cjs";

/**
 * Walks up to the nearest set-up and sources its launcher, with builtins alone. It stops at a shared folder such as /tmp,
 * and in a repository it never looks at files that a commit could bring. It has no single quote, backslash or `${`,
 * since other shells and some agents would rewrite those.
 */
function shellFinder({ gitDir }: Checkout, starts: string): string {
  const locate = gitDir
    ? 'g=$d/.git; if [ -f "$g" ]; then read -r f g <"$g"; case $g in /*) ;; *) g=$d/$g;; esac; [ -f "$g/commondir" ] && g=$g/../..; fi; f=$g/coord/hook.sh'
    : "f=$d/.coord/hook.sh";
  return `for d in ${starts}; do while [ -d "$d" ] && [ ! -k "$d" ]; do ${locate}; [ -f "$f" ] && . "$f"; [ "$d" -ef "$d/.." ] && break; d=$d/..; done; done; exit 0`;
}

/** The same for Windows, in characters that cmd.exe, PowerShell and Git Bash all leave alone between double quotes. */
function nodeFinder({ gitDir }: Checkout, starts: string): string {
  const locate = gitDir
    ? "let g=p.join(d,'.git');try{g=p.resolve(d,r(g).slice(8));g=p.resolve(g,r(g+'/commondir'))}catch{}const f=g+'/coord/hook.cjs'"
    : "const f=d+'/.coord/hook.cjs'";
  return `const s=require('fs'),p=require('path'),r=f=>s.readFileSync(f,'utf8').trim();o:for(const t of [${starts}])for(let d=p.resolve(t);;d=p.dirname(d)){${locate};if(s.existsSync(f)){process.argv.splice(1,0,f);require(f);break o}if(d===p.dirname(d))break}`;
}

/** The program and arguments that run `hook.cjs` with `args`, for a setting that runs no shell. */
export function hookProgram(checkout: Checkout, ...args: string[]): { command: string; args: string[] } {
  // Claude Code, whose hooks name no vendor, runs them wherever its shell has gone. Others would only inherit its variable.
  const isClaude = ["wake", "claude", undefined].includes(args[0]);
  if (process.platform === "win32") {
    const starts = isClaude ? "process.env.CLAUDE_PROJECT_DIR??'.','.'" : "'.'";
    return { command: "node", args: ["-e", nodeFinder(checkout, starts), ...args] };
  }
  const starts = isClaude ? '"$CLAUDE_PROJECT_DIR" .' : ".";
  return { command: "/bin/sh", args: ["-c", shellFinder(checkout, starts), LABEL, ...args] };
}

/** The same as a shell line. The arguments must be plain words. It does nothing where `coord init` has not run. */
export function hookCommand(checkout: Checkout, ...words: string[]): string {
  const { command, args } = hookProgram(checkout, ...words);
  const quote = process.platform === "win32" ? '"' : "'";
  return [command, args[0], quote + args[1] + quote, ...args.slice(2)].join(" ");
}

/** Whether a command in a vendor's settings is ours, from this release or an earlier one. */
export const isHookCommand = (command: unknown): boolean => /coord[\\/]hook\.cjs/.test(String(command));
