// Keeps a command from destroying or committing the work of another session in the same working tree.
import { dirname, join, sep } from "node:path";
import { type Checkout, checkoutsAround, realPath } from "../../checkout/checkout.ts";
import { Conversation } from "../hooks/conversation.ts";
import type { Hook } from "../hooks/hook.ts";
import { othersUncommitted } from "../ownership.ts";
import type { Effect } from "./file-effects.ts";

const DISCARDS = {
  verb: "discard",
  advice:
    "Do not do it another way. Name only your own files, as in `git restore -- <files>` or `git stash push -- <files>`, use a worktree of your own, or ask them with send_message to commit first.",
};
const COMMITS = {
  verb: "stage or commit",
  advice:
    "Name your own files one by one: `git add <files> && git commit <files>`. Leave theirs as they are, or ask them with send_message.",
};
const HARM: Partial<Record<Effect["kind"], typeof DISCARDS>> = {
  remove: DISCARDS,
  discard: DISCARDS,
  replace: DISCARDS,
  stage: COMMITS,
  commit: COMMITS,
};

const MOST_NAMED = 10;

/** Says whose uncommitted work the effects would harm, if anyone's. */
export async function harmToOthers(
  hook: Hook,
  effects: Effect[],
): Promise<{ harm: string; advice: string } | undefined> {
  const harmful = new Map(effects.filter(({ kind }) => HARM[kind]).map((effect) => [realPath(effect.path), effect]));
  if (!harmful.size) return undefined;
  const folders = [...harmful].flatMap(([path, { filesOf }]) => (filesOf ? path : []));
  const checkouts = new Map<string, Checkout>();
  for (const folder of new Set([hook.event.cwd, ...folders, ...Array.from(harmful.keys(), dirname)]))
    for (const checkout of checkoutsAround(folder)) checkouts.set(checkout.root, checkout);

  const { dialect, id } = hook.conversation;
  const harmed: { effect: Effect; text: string }[] = [];
  for (const checkout of checkouts.values()) {
    for (const { path, session } of await othersUncommitted(new Conversation(checkout.home, dialect, id), checkout)) {
      const file = join(checkout.root, path);
      const effect = harmful.get(folders.find((folder) => file.startsWith(join(folder, sep))) ?? file);
      if (effect) harmed.push({ effect, text: `${JSON.stringify(path)} (${session})` });
    }
  }
  if (!harmed.length) return undefined;
  const { verb, advice } = harmed.some(({ effect }) => HARM[effect.kind] === DISCARDS) ? DISCARDS : COMMITS;
  const names = harmed.slice(0, MOST_NAMED).map(({ text }) => text);
  if (harmed.length > MOST_NAMED) names.push(`and ${harmed.length - MOST_NAMED} more`);
  return {
    harm: `this command would ${verb} uncommitted work of another session in this working tree: ${names.join(", ")}.`,
    advice,
  };
}
