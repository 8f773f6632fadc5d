// What a line's git commands would do to the working tree.
import { join } from "node:path";
import { type Effect, isOnDisk, patched, patchText, takenAway, transfer } from "./file-effects.ts";
import { type Change, changesUnder, commitNamed, filesBetween, type GitCommand, listedUnder } from "./git-command.ts";
import { filesTakenIn } from "./git-staging.ts";
import { readOptions } from "./options.ts";
import { isKnown, pathFrom } from "./words.ts";

const effects = ({ checkout }: GitCommand, kind: Effect["kind"], paths: string[]): Effect[] =>
  paths.map((path) => ({ path: join(checkout.root, path), kind }));

async function discards(
  command: GitCommand,
  pathspecs: string[],
  isLost: (change: Change) => boolean,
): Promise<Effect[]> {
  const lost = (await changesUnder(command, pathspecs)).filter(isLost).map(({ path }) => path);
  return effects(command, "discard", lost);
}

/** Moves HEAD. Unless it is forced, git itself refuses to overwrite uncommitted work. */
async function moveTo(command: GitCommand, commit: string | undefined, forced: boolean): Promise<Effect[]> {
  const differing = commit ? await filesBetween(command, "HEAD", commit, []) : [];
  const arriving = new Set(differing);
  const lost = forced ? await discards(command, [], ({ untracked, path }) => !untracked || arriving.has(path)) : [];
  return [...lost.map((effect) => ({ ...effect, abandons: true })), ...effects(command, "switch", differing)];
}

/** Overwrites files from a commit or, without one, from the index. */
async function restoreFiles(
  command: GitCommand,
  pathspecs: string[],
  commit?: string,
  keepsAdded = false,
): Promise<Effect[]> {
  if (!commit) return discards(command, pathspecs, ({ unstaged }) => unstaged);
  return [
    ...(await discards(command, pathspecs, ({ untracked, added }) => !untracked && !(added && keepsAdded))),
    ...effects(command, "replace", await filesBetween(command, "HEAD", commit, pathspecs)),
  ];
}

async function checkout(command: GitCommand): Promise<Effect[]> {
  const switches = command.verb === "switch";
  const creating = switches ? "c C create force-create orphan" : "b B orphan";
  const { operands, dashesAt, has } = readOptions(command.args, { valued: creating });
  // Taking one side of a conflict is no change of the session's own.
  if (has("p patch ours theirs pathspec-from-file")) return [];
  const [first] = dashesAt === 0 ? [] : operands;
  if (first !== undefined && !isKnown(first)) return [];
  const commit = await commitNamed(command, first);
  const pathspecs = switches ? [] : operands.slice(dashesAt ?? (commit ? 1 : 0));
  if (dashesAt && !commit) return [];
  const remote = first && !commit && operands.length === 1 ? await commitNamed(command, `origin/${first}`) : undefined;
  if (pathspecs.length && !remote) return restoreFiles(command, pathspecs, commit, true);
  return moveTo(command, commit ?? remote, has("f force discard-changes"));
}

async function restore(command: GitCommand): Promise<Effect[]> {
  const { operands, has, values } = readOptions(command.args, { valued: "s source" });
  if (!operands.length || has("p patch ours theirs") || (has("S staged") && !has("W worktree"))) return [];
  const source = values("s source").at(-1) ?? (has("S staged") ? "HEAD" : undefined);
  return restoreFiles(command, operands, await commitNamed(command, source));
}

async function reset(command: GitCommand): Promise<Effect[]> {
  const { operands, has } = readOptions(command.args);
  return has("hard keep merge") ? moveTo(command, await commitNamed(command, operands[0]), has("hard")) : [];
}

async function stash(command: GitCommand): Promise<Effect[]> {
  const [first = "-"] = command.args;
  const [action, ...args] = first.startsWith("-") ? ["push", ...command.args] : command.args;
  const { operands, has } = readOptions(args, { valued: "m message" });
  if (action === "pop" || action === "apply") {
    const commit = await commitNamed(command, (operands[0] ?? "0").replace(/^\d+$/, "stash@{$&}"));
    return commit ? effects(command, "write", await filesBetween(command, `${commit}^`, commit, [])) : [];
  }
  if ((action !== "push" && action !== "save") || has("p patch pathspec-from-file")) return [];
  return discards(command, action === "push" ? operands : [], ({ staged, unstaged, untracked }) => {
    if (untracked) return has("u include-untracked a all");
    return has("S staged") ? staged : unstaged || !has("k keep-index");
  });
}

async function clean(command: GitCommand): Promise<Effect[]> {
  const { operands, has, values } = readOptions(command.args, { valued: "e exclude" });
  const kept = values("e exclude").map((pattern) => `--exclude=${pattern}`);
  if (!has("f force") || has("n dry-run i interactive") || !kept.every(isKnown)) return [];
  const others = (...options: string[]): Promise<string[]> =>
    listedUnder(command.cwd, ["ls-files", "-z", "--full-name", "--others", ...options], operands);
  const entersFolders = has("d") || operands.length > 0;
  const untracked = has("X")
    ? []
    : await others("--exclude-standard", ...kept, ...(entersFolders ? [] : ["--directory"]));
  const ignored = has("x X") && !kept.length ? await others("--exclude-standard", "--ignored", "--directory") : [];
  return effects(
    command,
    "discard",
    [...untracked, ...ignored].filter((path) => !path.endsWith("/")),
  );
}

async function remove(command: GitCommand): Promise<Effect[]> {
  const { operands, has } = readOptions(command.args);
  if (!operands.length || has("cached n dry-run")) return [];
  const files = await listedUnder(command.cwd, ["ls-files", "-z", "--full-name"], operands);
  return files.flatMap((path) => takenAway(join(command.checkout.root, path), "remove", false));
}

export function moveEffects({ args, cwd }: GitCommand): Effect[] {
  const { operands, has } = readOptions(args);
  return has("n dry-run") ? [] : transfer({ program: "mv", args: ["--", ...operands], cwd });
}

export function applyEffects({ args, cwd, input, checkout }: GitCommand): Effect[] {
  const { operands, has, values } = readOptions(args, { valued: "p C directory exclude include whitespace" });
  if (has("cached exclude include") || (has("check stat numstat summary") && !has("apply"))) return [];
  const patches = operands.map((name) => (name === "-" ? input : { file: pathFrom(cwd, name) }));
  return (patches.length ? patches : [input]).flatMap((patch) => {
    // Git's own patches name files from the top of the working tree, and others from the current folder.
    const start = patchText(patch).includes("diff --git ") ? checkout.root : cwd;
    return patched(patch, values("directory").reduce(pathFrom, start), values("p")[0]);
  });
}

const VERBS = new Map<string, (command: GitCommand) => Effect[] | Promise<Effect[]>>([
  ["apply", applyEffects],
  ["checkout", checkout],
  ["clean", clean],
  ["mv", moveEffects],
  ["reset", reset],
  ["restore", restore],
  ["rm", remove],
  ["stash", stash],
  ["switch", checkout],
]);

export async function gitEffects(commands: GitCommand[]): Promise<Effect[]> {
  const found: Effect[][] = [];
  for (const command of commands) found.push((await VERBS.get(command.verb)?.(command)) ?? []);
  // A file that is named is taken on purpose, which is how two sessions commit a file that both have changed.
  const takenIn = (await filesTakenIn(commands)).flatMap(({ checkout, path, how }): Effect[] =>
    how === "named" ? [] : [{ path: join(checkout.root, path), kind: how === "swept" ? "stage" : "commit" }],
  );
  return [...found.flat(), ...takenIn].filter(isOnDisk);
}
