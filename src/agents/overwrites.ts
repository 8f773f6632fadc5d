// Follows what tools do to a working tree.
import { join, relative, resolve, sep } from "node:path";
import { type Checkout, checkoutsAround, locateEverywhere, realPath } from "../checkout/checkout.ts";
import { stampOf } from "../checkout/rescue/working-tree.ts";
import { changedFiles } from "./hooks/changed-files.ts";
import { editMode } from "./hooks/edits.ts";
import type { Hook } from "./hooks/hook.ts";
import { neighbours, noteCommandSpan, own, uncommittedWork } from "./ownership.ts";

const factOf = ({ event }: Hook): string => `watch-${event.subagent ?? "main"}-${event.tool?.id ?? event.tool?.name}`;

function editedBy({ event, link }: Hook): (Checkout & { path: string })[] {
  return (event.tool ? changedFiles(event.tool) : []).flatMap((name) => {
    const file = realPath(resolve(event.cwd, name));
    const place = locateEverywhere(file).find(({ home }) => home === link.home);
    return place ? { ...place, path: relative(place.root, file).split(sep).join("/") } : [];
  });
}

export async function watchTool(hook: Hook): Promise<void> {
  if (editMode(hook) === "off") return;
  const edited = editedBy(hook);
  for (const place of edited)
    await uncommittedWork(neighbours(hook.conversation, place), place, [place.path]).catch(() => {});
  if (!edited.length && hook.event.tool?.command === undefined) return;
  const stamps = edited.map(({ root, path }) => stampOf(join(root, path)));
  hook.conversation.set(factOf(hook), JSON.stringify({ from: Date.now() - 10, stamps }));
}

export async function noticeChanges(hook: Hook): Promise<void> {
  if (editMode(hook) === "off") return;
  const { conversation, event, link } = hook;
  const watch = JSON.parse(conversation.get(factOf(hook)) ?? "{}") as { from?: number; stamps?: string[] };
  conversation.set(factOf(hook), undefined);
  for (const [index, place] of editedBy(hook).entries())
    if (watch.stamps?.[index] !== stampOf(join(place.root, place.path))) own(conversation, place, [place.path]);
  if (event.tool?.command === undefined || !watch.from) return;
  const checkout = [...checkoutsAround(event.cwd)].find(({ home }) => home === link.home);
  if (checkout) noteCommandSpan(conversation, checkout, watch.from, Date.now());
}
