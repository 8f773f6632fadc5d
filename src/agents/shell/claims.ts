// Checks what a command would change against claims.
import { dirname, join } from "node:path";
import { checkoutsAround } from "../../checkout/checkout.ts";
import { broughtIn } from "../commit-guard/brought-in.ts";
import type { Reply } from "../hooks/agent-event.ts";
import { judgeEdits } from "../hooks/edits.ts";
import type { Hook } from "../hooks/hook.ts";
import { openSessions } from "../hooks/open-sessions.ts";
import type { Effect } from "./file-effects.ts";
import { listed } from "./git-command.ts";
import { entryAt } from "./glob.ts";

/** A command that changes more files than this is checked, but claims none of them. */
const MOST_CLAIMED = 50;

const CLAIMS: Effect["kind"][] = ["write", "move", "remove", "replace"];

/** A folder stands for itself, which meets any claim inside it, and for its files that git does not ignore. */
async function pathsOf({ path, kind, filesOf }: Effect): Promise<string[]> {
  if (!filesOf) return [path];
  const names = await listed(filesOf, "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  const files = names.map((name) => join(path, name));
  // A copy into a folder leaves the rest of that folder alone.
  return kind === "write" ? files : [path, ...files];
}

function sharesTree({ conversation }: Hook, file: string): boolean {
  const [checkout] = checkoutsAround(dirname(file));
  if (!checkout) return false;
  return openSessions(checkout.home, true).some(({ id, cwd }) => {
    const [theirs] = checkoutsAround(cwd);
    return id !== conversation.id && theirs?.root === checkout.root;
  });
}

/** Giving up a merge drops only what the merge brought, which is no holder's work. */
async function withoutAbandoned({ checkout }: Hook, effects: Effect[]): Promise<Effect[]> {
  if (!checkout || !effects.some(({ abandons }) => abandons)) return effects;
  const merged = new Set(Array.from(await broughtIn(checkout), (path) => join(checkout.root, path)));
  return effects.filter(({ abandons, path }) => !abandons || !merged.has(path));
}

export async function judgeEffects(hook: Hook, all: Effect[]): Promise<Reply> {
  const effects = await withoutAbandoned(hook, all);
  const switched = effects.find(({ kind }) => kind === "switch");
  // Changing branch changes nobody's work, but it pulls files from under a session that shares the tree.
  const switchMatters = switched !== undefined && sharesTree(hook, switched.path);
  // What is already staged is for the commit guard to judge.
  const judged = effects.filter(({ kind }) => kind !== "commit" && (kind !== "switch" || switchMatters));
  const paths = new Set<string>();
  for (const effect of judged)
    for (const path of await pathsOf(effect))
      if ((effect.kind === "write" && !effect.filesOf) || !entryAt(path)?.isSymbolicLink()) paths.add(path);
  if (!paths.size) return {};
  const claims = paths.size <= MOST_CLAIMED && judged.every(({ kind, filesOf }) => CLAIMS.includes(kind) && !filesOf);
  return judgeEdits(hook, [...paths], { checkOnly: !claims });
}
