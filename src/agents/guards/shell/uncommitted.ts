// Keeps a command from destroying or committing the work of another session in the same working tree.
import { dirname, join, sep } from "node:path";
import { type Checkout, checkoutsAround, realPath } from "../../../checkout/checkout.ts";
import { changedAt } from "../../../checkout/rescue/working-tree.ts";
import { isDuring, neighbours, sessionName, uncommittedWork, unresolvedSpans } from "../../session/ownership.ts";
import type { Step } from "../../session/step.ts";
import type { Effect } from "../../shell/file-effects.ts";
import type { Verdict } from "../verdict.ts";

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

interface Loss {
  effect: Effect;
  session: string;
  /** Absent when git could not say which files that session's commands changed. */
  path?: string;
}

/** `harmful` has the effects by real path, and `folders` those of its paths that stand for all that is in them. */
async function lossesIn(
  step: Step,
  checkout: Checkout,
  harmful: Map<string, Effect>,
  folders: string[],
): Promise<{ losses: Loss[]; isConfirmed: boolean }> {
  const others = neighbours(step.conversation, checkout);
  const { work, isConfirmed } = await uncommittedWork(others, checkout);
  const losses = work
    .sort((a, b) => a.path.localeCompare(b.path))
    .flatMap(({ path, owner }): Loss[] => {
      const file = join(checkout.root, path);
      const effect = harmful.get(folders.find((folder) => file.startsWith(join(folder, sep))) ?? file);
      return effect ? [{ effect, session: sessionName(owner), path }] : [];
    });
  for (const other of isConfirmed ? [] : others) {
    const spans = unresolvedSpans(other, checkout);
    const [, effect] =
      [...harmful].find(
        ([path, { filesOf }]) =>
          join(path, sep).startsWith(join(checkout.root, sep)) && (filesOf || isDuring(spans, changedAt(path))),
      ) ?? [];
    if (spans.length && effect) losses.push({ effect, session: sessionName(other) });
  }
  return { losses, isConfirmed };
}

export async function judgeEffectsOnOthersWork(step: Step, effects: Effect[]): Promise<Verdict> {
  const harmful = new Map(effects.filter(({ kind }) => HARM[kind]).map((effect) => [realPath(effect.path), effect]));
  if (!harmful.size) return {};
  const folders = [...harmful].flatMap(([path, { filesOf }]) => (filesOf ? path : []));
  const checkouts = new Map<string, Checkout>();
  for (const folder of new Set([step.event.cwd, ...folders, ...Array.from(harmful.keys(), dirname)]))
    for (const checkout of checkoutsAround(folder)) checkouts.set(checkout.root, checkout);
  const found = await Promise.all(Array.from(checkouts.values(), (tree) => lossesIn(step, tree, harmful, folders)));
  const losses = found.flatMap((tree) => tree.losses);
  if (!losses.length) return { why: "it touches no other session's uncommitted work" };

  const { verb, advice } = losses.some(({ effect }) => HARM[effect.kind] === DISCARDS) ? DISCARDS : COMMITS;
  const names = losses
    .slice(0, MOST_NAMED)
    .map(({ path, session }) => `${path ? JSON.stringify(path) : "whatever its commands changed"} (${session})`);
  if (losses.length > MOST_NAMED) names.push(`and ${losses.length - MOST_NAMED} more`);
  const isConfirmed = found.every((tree) => tree.isConfirmed);
  const basis = isConfirmed ? "" : " Git gave no answer, so this goes by what is on record.";
  const harm = `Session Coordinator: this command would ${verb} uncommitted work of another session in this working tree: ${names.join(", ")}.${basis}`;
  const sessions = [...new Set(losses.map(({ session }) => session))].join(", ");
  const why = `it would ${verb} uncommitted work of ${sessions}${isConfirmed ? "" : ", by the record, since git gave no answer"}`;
  const files = losses.flatMap(({ path }) => path ?? []);
  if (step.editMode === "warn")
    return { context: `${harm} Tell them.`, why: `${why}, but edits are set to warn`, files };
  return { deny: `${harm} ${advice}`, why, files };
}
