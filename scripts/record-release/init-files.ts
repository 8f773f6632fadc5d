// What `coord init` saves, kept with placeholders where the HOME folder and the server's URL stood.
import { chmodSync, existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { filesIn, write } from "./data-folder.ts";
import { PROJECT } from "./populate.ts";
import { output, tempFolder, USER_NODE } from "./support.ts";

export interface InitFiles {
  flags: string[];
  /** By path under HOME. The hook's programs are kept beside this record, under their own names. */
  files: Record<string, { mode: number; text: string }>;
}

interface Checkout {
  cwd: string;
  env: { HOME: string };
}

export const HOOK = "shop/.git/coord/hook.cjs";
/** The first release had only hook.cjs. */
export const PROGRAMS = [HOOK, "shop/.git/coord/hook-core.cjs", "shop/.git/coord/hook-setup.cjs"];
/** These describe the machine, and hooks do without them. */
export const LOCAL = ["shop/.git/coord/node-paths", "shop/.git/coord/watched.json"];
const FLAGS = ["--client", "claude,codex,cursor,vscode,gemini", "--git-guard", "--relay-permissions"];

async function emptyCheckout(): Promise<Checkout> {
  const HOME = tempFolder();
  const checkout = { cwd: join(HOME, "shop"), env: { HOME } };
  mkdirSync(checkout.cwd);
  await output("git", ["init", "-q", "-b", "main", "--template="], checkout);
  await output("git", ["remote", "add", "origin", `git@example.com:${PROJECT}.git`], checkout);
  return checkout;
}

export async function recordInit(
  coord: string,
  url: string,
  token: string,
): Promise<InitFiles & { programs: Record<string, string> }> {
  const checkout = await emptyCheckout();
  const { HOME } = checkout.env;
  const read = (name: string): string => readFileSync(join(HOME, name), "utf8");
  const before = new Map(filesIn(HOME).map((name) => [name, read(name)]));
  await output(USER_NODE, [coord, "init", "--url", url, "--token", token, ...FLAGS], checkout);
  const files: InitFiles["files"] = {};
  for (const name of filesIn(HOME).filter(
    (file) => ![...PROGRAMS, ...LOCAL].includes(file) && before.get(file) !== read(file),
  )) {
    const text = read(name).replaceAll(HOME, "{{HOME}}").replaceAll(url, "{{URL}}");
    files[name] = { mode: statSync(join(HOME, name)).mode & 0o777, text };
  }
  const programs = PROGRAMS.filter((name) => existsSync(join(HOME, name))).map((name) => [basename(name), read(name)]);
  return { flags: FLAGS, files, programs: Object.fromEntries(programs) };
}

/** A checkout as a recorded release's `coord init` left it, pointed at `url`. It serves as options for `run`. */
export async function restoreInit(release: string, url: string): Promise<Checkout> {
  const checkout = await emptyCheckout();
  const { HOME } = checkout.env;
  const { files }: InitFiles = JSON.parse(readFileSync(join(release, "init.json"), "utf8"));
  for (const [name, { mode, text }] of Object.entries(files)) {
    write(join(HOME, name), text.replaceAll("{{HOME}}", HOME).replaceAll("{{URL}}", url));
    chmodSync(join(HOME, name), mode);
  }
  restorePrograms(release, HOME);
  return checkout;
}

export function restorePrograms(release: string, home: string): void {
  for (const name of PROGRAMS) {
    const recorded = join(release, basename(name));
    if (existsSync(recorded)) write(join(home, name), readFileSync(recorded));
  }
}
