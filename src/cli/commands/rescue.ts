import { Conversation } from "../../agents/session/conversation.ts";
import { own } from "../../agents/session/ownership.ts";
import { dialectNamed } from "../../agents/vendors/dialects.ts";
import { checkoutsAround } from "../../checkout/checkout.ts";
import { currentEntries, type Entry, KEPT_DAYS } from "../../checkout/rescue/entries.ts";
import { type Outcome, restore } from "../../checkout/rescue/restore.ts";
import { iso } from "../../protocol/time.ts";
import { Failure } from "../../system/failure.ts";
import { report } from "../../system/output.ts";
import type { Flags } from "../settings.ts";

const shown = ({ id, at, root, owner, by, files }: Entry): object => ({
  id,
  at: iso(at),
  tree: root,
  session_id: owner?.session,
  by,
  files,
});

function describe({ id, at, root, owner, by, files }: Entry, here: string): string {
  const what = owner ? `work of ${owner.session}, overwritten by a command of ${by}` : `replaced by ${by}`;
  return [
    `${id}  ${new Date(at).toLocaleString()}  ${what}${root === here ? "" : `, in ${root}`}`,
    ...files.map(({ path, kept }) => `  ${path}${kept ? "" : " (too large to keep)"}`),
  ].join("\n");
}

const outcomeText = ({ path, result, kept_as, reason }: Outcome): string =>
  ({
    restored: `Put back ${path}.`,
    merged: `Merged the work into ${path}, whose later changes are still there.`,
    replaced: `Put back ${path}. What was there is kept: coord rescue ${kept_as}`,
    unchanged: `${path} is already as it was.`,
    skipped: `Could not put back ${path}: ${reason}.`,
  })[result];

export async function rescue(id: string | undefined, flags: Flags): Promise<void> {
  const [checkout] = checkoutsAround(".");
  if (!checkout) throw new Failure("This is not a git checkout. Run coord rescue where the work was lost.");
  const { stateDir, root } = checkout;
  const entries = currentEntries(stateDir);
  if (id === undefined) {
    const list = entries.map((entry) => describe(entry, root)).join("\n");
    return report(flags, { entries: entries.map(shown) }, () =>
      list
        ? `${list}\n\nPut one back with coord rescue <id>. Each is kept for ${KEPT_DAYS} days.`
        : "Nothing to rescue.",
    );
  }
  const entry = entries.find((candidate) => candidate.id === id);
  if (!entry) throw new Failure(`There is no ${id} to rescue here. coord rescue lists what is kept.`, "not_found");
  const files = await restore(stateDir, entry);
  const back = files.flatMap(({ path, result }) => (result === "skipped" ? [] : path));
  const dialect = entry.owner && dialectNamed(entry.owner.vendor);
  const [tree] = checkoutsAround(entry.root);
  if (entry.owner && dialect && tree) own(new Conversation(stateDir, dialect, entry.owner.conversation), tree, back);
  report(flags, { id, files }, () => files.map(outcomeText).join("\n"));
  if (back.length < files.length) process.exitCode = 1;
}
