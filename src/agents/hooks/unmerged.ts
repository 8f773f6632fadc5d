// With `--edits lines`: after a tool has changed files, finds out whether that made a merge conflict. The warning itself
// comes from the server, as a notice, so that each side hears it once whoever found it.

import type { Checkout, Place } from "../../checkout/checkout.ts";
import { pause } from "../../client/retry.ts";
import type { OtherWork } from "../../protocol/unmerged.ts";
import type { Hook } from "./hook.ts";
import { HOOK_TIMEOUT_MS } from "./link.ts";

/** What the check before an edit learned: the files that it asked about, and the others' work on them. */
interface Checked {
  paths: string[];
  others: OtherWork[];
}

const checkedFact = ({ event }: Hook, { root }: Checkout): string =>
  `checked-${event.subagent ?? "main"}-${root.slice(-80)}-${event.tool?.id ?? event.tool?.name}`;

const relativePath = ({ path }: Place): string => path.slice("./".length);

export function rememberChecked(hook: Hook, places: Place[], others: OtherWork[] = []): void {
  const checked: Checked = { paths: places.map(relativePath), others };
  if (places[0]) hook.conversation.set(checkedFact(hook, places[0]), JSON.stringify(checked));
}

function takeChecked(hook: Hook, checkout: Checkout): Checked | undefined {
  const text = hook.conversation.get(checkedFact(hook, checkout));
  if (text) hook.conversation.set(checkedFact(hook, checkout), undefined);
  return text ? JSON.parse(text) : undefined;
}

/** `places` are the files that an edit named. Without them, anything may have changed. True if a warning may be waiting. */
async function judgeTree(hook: Hook, checkout: Checkout, places?: Place[]): Promise<boolean> {
  const tree = hook.link.tree(checkout);
  const checked = takeChecked(hook, checkout);
  const named = places?.map(relativePath);
  const isAlone = named && checked?.others.length === 0 && !(await tree.reporter.baseTouches(named));
  const changed = isAlone ? [] : named ? await tree.reporter.scan(named).then(() => named) : await tree.scanChanges();
  const wasChecked = checked && changed.every((path) => checked.paths.includes(path));
  const mustAsk = changed.length > 0 && (!wasChecked || (await tree.reporter.hasNewConflict(changed, checked.others)));
  if (mustAsk && !hook.backingOff) return tree.sync(AbortSignal.timeout(HOOK_TIMEOUT_MS));
  if (named || changed.length) await tree.reportLater(named ?? changed);
  // The companion may have found and sent the conflict before this hook ran.
  return changed.length > 0 && !hook.link.isQuiet(hook.name) && checked?.others.length !== 0;
}

/** An agent waits no longer than this for git. The work goes on, and its warning comes a step later. */
const LONGEST_WAIT_MS = 2000;

async function withinLimit<Value>(work: Promise<Value>): Promise<Value | undefined> {
  const done = new AbortController();
  const limit = pause(LONGEST_WAIT_MS, done.signal).then(() => undefined);
  // An outage is reported by the check before the next edit.
  return Promise.race([work.catch(() => undefined), limit]).finally(() => done.abort());
}

export async function judgeChanges(hook: Hook, places?: Place[]): Promise<boolean> {
  const checkout = places?.[0] ?? hook.checkout;
  if (hook.editMode !== "lines" || !checkout?.gitDir) return false;
  return (await withinLimit(judgeTree(hook, checkout, places))) === true;
}

/** Covers what no hook saw, where there is no companion to watch the tree. */
export async function reportAtTurnEnd(hook: Hook): Promise<void> {
  hook.conversation.clear("checked-");
  const { checkout } = hook;
  if (hook.editMode === "lines" && checkout?.gitDir && !hook.backingOff)
    await withinLimit(hook.link.tree(checkout).reportLater());
}
