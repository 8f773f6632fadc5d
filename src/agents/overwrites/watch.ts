// Follows what tools do to a working tree: who owns each change, and what a command is about to put at risk.
import { join, relative, resolve, sep } from "node:path";
import { checkoutsAround, locateEverywhere, type Place, realPath } from "../../checkout/checkout.ts";
import { keepCopies } from "../../checkout/rescue/copies.ts";
import { headOf, stampOf } from "../../checkout/rescue/working-tree.ts";
import { messageOf } from "../../system/failure.ts";
import { changedFiles } from "../hooks/changed-files.ts";
import type { Hook } from "../hooks/hook.ts";
import { neighbours, own, uncommittedWork } from "../ownership.ts";
import { afterCommand } from "./after-command.ts";
import { noteTouched, saveWatch, takeWatch } from "./running.ts";

/** File times come from a coarser clock, which can be this far behind. */
const CLOCK_TICK_MS = 10;

const READER =
  /^\s*(?:$|(?:cd|pwd|ls|cat|head|tail|wc|grep|rg|echo|which|stat|diff|sleep|true|sed -n '?[\d,]+p'?|git (?:status|log|diff|show|blame|grep|ls-files|rev-parse))(?:\s|$))/;

/** Errs towards no: a command that is taken for a writer only costs a little time. */
function onlyReads(command: string): boolean {
  const line = command.replace(/\d?>(?:&\d|\s*\/dev\/null)/g, "");
  return !/[>`(]|--output|--pre| -i\b/.test(line) && line.split(/[|&;\n]/).every((part) => READER.test(part));
}

/** With paths as git names them. */
function editedBy({ event, link }: Hook): Place[] {
  return (event.tool ? changedFiles(event.tool) : []).flatMap((name) => {
    const file = realPath(resolve(event.cwd, name));
    const place = locateEverywhere(file).find(({ home, gitDir }) => gitDir && home === link.home);
    return place ? { ...place, path: relative(place.root, file).split(sep).join("/") } : [];
  });
}

async function beforeEdit(hook: Hook, places: Place[]): Promise<void> {
  // Once this edit is made, nothing would show that another session's work in the file had been reverted.
  for (const place of places) await uncommittedWork(neighbours(hook.conversation, place), place, [place.path]);
  const stamps = places.map(({ root, path }): [string, string] => [join(root, path), stampOf(join(root, path))]);
  saveWatch(hook, { from: Date.now(), stamps });
}

function afterEdit({ conversation }: Hook, place: Place, before: Map<string, string>): void {
  const file = join(place.root, place.path);
  if (before.get(file) === stampOf(file)) return;
  own(conversation, place, [place.path]);
  noteTouched(conversation, place, [place.path]);
}

async function beforeCommand(hook: Hook, line: string): Promise<void> {
  const checkout = [...checkoutsAround(hook.event.cwd)].find(({ home }) => home === hook.link.home);
  if (!checkout?.gitDir) return;
  const work = await uncommittedWork(neighbours(hook.conversation, checkout), checkout);
  const paths = work.map(({ path }) => path);
  const stamps = [...keepCopies(checkout, paths)];
  const owners = work.map(({ path, owner }) => ({ path, id: owner.id, vendor: owner.dialect.name }));
  const command = { line: line.slice(0, 4000), checkout, head: headOf(checkout), owners };
  saveWatch(hook, { from: Date.now() - CLOCK_TICK_MS, stamps, command });
}

/** A failure here must not cost the hook its other work. */
async function guarded(hook: Hook, step: () => Promise<void>): Promise<void> {
  if (hook.editMode === "off") return;
  await step().catch((error: unknown) => {
    const cause = JSON.stringify(messageOf(error).slice(0, 300));
    hook.warning ??= `Session Coordinator: this step was not checked for overwriting others' uncommitted work: ${cause}`;
  });
}

export const watchTool = (hook: Hook): Promise<void> =>
  guarded(hook, async () => {
    const [line, places] = [hook.event.tool?.command, editedBy(hook)];
    if (places.length) await beforeEdit(hook, places);
    else if (line !== undefined && !onlyReads(line)) await beforeCommand(hook, line);
  });

export const noticeChanges = (hook: Hook): Promise<void> =>
  guarded(hook, async () => {
    const watch = takeWatch(hook);
    if (watch?.command) return afterCommand(hook, watch, watch.command);
    const before = new Map(watch?.stamps);
    for (const place of editedBy(hook)) afterEdit(hook, place, before);
  });
