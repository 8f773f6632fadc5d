// Checks what a command would change against claims.
import { dirname, join } from "node:path";
import { checkoutsAround } from "../../../checkout/checkout.ts";
import { treeName } from "../../../checkout/state/tree-id.ts";
import { logFailure } from "../../../system/log.ts";
import { openConversations } from "../../session/open-conversations.ts";
import type { Step } from "../../session/step.ts";
import type { Effect } from "../../shell/file-effects.ts";
import { listed } from "../../shell/git-command.ts";
import { entryAt } from "../../shell/glob.ts";
import { broughtIn } from "../commit/brought-in.ts";
import { judgeEdits } from "../edits.ts";
import type { Verdict } from "../verdict.ts";

/** A command that changes more files than this is checked, but claims none of them. */
const MOST_CLAIMED = 50;

const CLAIMS: Effect["kind"][] = ["write", "move", "remove", "replace"];

/** A folder stands for itself, which meets any claim inside it, and for its files that git does not ignore. */
async function pathsOf({ path, kind, filesOf }: Effect): Promise<string[]> {
  if (!filesOf) return [path];
  const names = await listed(filesOf, "ls-files", "-z", "--cached", "--others", "--exclude-standard").catch(
    logFailure("list a folder's files"),
  );
  if (!names) return [path];
  const files = names.map((name) => join(path, name));
  // A copy into a folder leaves the rest of that folder alone.
  return kind === "write" ? files : [path, ...files];
}

function sharesTree({ conversation }: Step, file: string): boolean {
  const [checkout] = checkoutsAround(dirname(file));
  if (!checkout) return false;
  return openConversations(checkout.stateDir, true).some(({ id, cwd, tree }) => {
    const [theirs] = checkoutsAround(cwd);
    // After a move of the repository, only the tree's name still holds.
    return id !== conversation.id && (theirs ? theirs.root === checkout.root : tree === treeName(checkout));
  });
}

/** Giving up a merge drops only what the merge brought, which is no holder's work. */
async function withoutAbandoned({ checkout }: Step, effects: Effect[]): Promise<Effect[]> {
  if (!checkout || !effects.some(({ abandons }) => abandons)) return effects;
  const brought = await broughtIn(checkout).catch(logFailure("ask git what a merge brought"));
  const merged = new Set(Array.from(brought ?? [], (path) => join(checkout.root, path)));
  return effects.filter(({ abandons, path }) => !abandons || !merged.has(path));
}

export async function judgeEffectsByClaims(step: Step, all: Effect[]): Promise<Verdict> {
  const effects = await withoutAbandoned(step, all);
  const switched = effects.find(({ kind }) => kind === "switch");
  // Changing branch changes nobody's work, but it pulls files from under a session that shares the tree.
  const switchMatters = switched !== undefined && sharesTree(step, switched.path);
  // What is already staged is for the commit guard to judge.
  const judged = effects.filter(({ kind }) => kind !== "commit" && (kind !== "switch" || switchMatters));
  const paths = new Set<string>();
  for (const effect of judged)
    for (const path of await pathsOf(effect))
      if ((effect.kind === "write" && !effect.filesOf) || !entryAt(path)?.isSymbolicLink()) paths.add(path);
  if (!paths.size) return { why: "it is not known to change any file" };
  const claims = paths.size <= MOST_CLAIMED && judged.every(({ kind, filesOf }) => CLAIMS.includes(kind) && !filesOf);
  return judgeEdits(step, [...paths], { checkOnly: !claims });
}
