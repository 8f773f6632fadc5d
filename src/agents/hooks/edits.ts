import { resolve } from "node:path";
import { locateEverywhere, type Place } from "../../checkout/checkout.ts";
import { readSaved } from "../../checkout/saved.ts";
import { treeId } from "../../checkout/tree-id.ts";
import { LIMITS } from "../../protocol/limits.ts";
import type { Reply, ToolUse } from "./agent-event.ts";
import { changedFiles } from "./changed-files.ts";
import { Hook } from "./hook.ts";
import { directLink } from "./link.ts";
import { siblingRefusalForEdit } from "./subagents.ts";
import { judgeChanges, rememberChecked } from "./unmerged.ts";
import { contextText, joinTexts, refusalText } from "./wording.ts";

async function judgeBatch(hook: Hook, places: Place[], claim: boolean): Promise<Reply> {
  const { conversation, event, editMode: mode } = hook;
  const files = places.map(({ path }) => path);
  const lines = mode === "lines" ? { tree: treeId(places[0] as Place), lines: true } : {};
  const result = await hook.checkIn({ signOn: true, files, claim, ...lines });
  if (!result) return {};
  const noteFact = (id: number): string => `note-${id}-${event.subagent ?? "main"}`;
  const notes = result.notes?.filter(({ id }) => !conversation.get(noteFact(id)));
  for (const { id } of notes ?? []) conversation.set(noteFact(id), "shown");
  const context = contextText({ ...result, notes });
  const [conflict] = result.conflicts;
  if (!conflict && result.others) rememberChecked(hook, places, result.others);
  if (!conflict) return { context };
  if (mode !== "warn") return { deny: refusalText(result.conflicts), context };
  return { context: joinTexts(context, `Session Coordinator: ${conflict.message}. Tell them what you change.`) };
}

async function judgeInTree(hook: Hook, places: Place[], checkOnly: boolean): Promise<Reply> {
  const mode = hook.editMode;
  const files = places.map(({ path }) => path);
  if (mode === "off") return {};
  const claim = !checkOnly && (mode === "claim" || mode === "lines");
  const deny = claim ? siblingRefusalForEdit(hook, files) : undefined;
  let reply: Reply = { deny };
  for (let start = 0; start < files.length && !reply.deny; start += LIMITS.paths) {
    const next = await judgeBatch(hook, places.slice(start, start + LIMITS.paths), claim);
    reply = { ...next, context: joinTexts(reply.context, next.context) };
  }
  return reply;
}

/** The same conversation in another repository that is set up, where it is a session of that project. */
function visit(hook: Hook, home: string): Hook | undefined {
  if (home === hook.link.home) return hook;
  const saved = readSaved(home);
  if (!saved) return undefined;
  // Another clone of the same project must not meet this session as a stranger.
  if (saved.url === hook.saved.url && saved.project === hook.saved.project) return hook;
  hook.conversation.set(`visited-${home}`, home);
  return new Hook(directLink(home, saved), hook.conversation.dialect, hook.event, hook.input);
}

/** The files by working tree, for each set-up repository that holds them. */
function byTree(hook: Hook, changes: readonly string[]): { there: Hook; places: Place[] }[] {
  const all = changes.flatMap((file) => locateEverywhere(resolve(hook.event.cwd, file)));
  return [...new Map(all.map(({ root, home }) => [root, home]))].flatMap(([root, home]) => {
    const there = visit(hook, home);
    return there ? { there, places: all.filter((place) => place.root === root) } : [];
  });
}

/** Checks files against claims before they are changed. With `checkOnly`, it claims none. */
export async function judgeEdits(hook: Hook, changes: readonly string[], { checkOnly = false } = {}): Promise<Reply> {
  const replies = await Promise.all(
    byTree(hook, changes).map(async ({ there, places }) => {
      const reply = await judgeInTree(there, places, checkOnly);
      hook.warning ??= there.warning;
      return reply;
    }),
  );
  return { deny: replies.find(({ deny }) => deny)?.deny, context: joinTexts(...replies.map(({ context }) => context)) };
}

/**
 * Looks for merge conflicts in what a tool has changed. Their warnings come with the session's news, so this gives only
 * those that the news would miss: a subagent's, and another project's.
 */
export async function judgeAfterTool(hook: Hook, tool: ToolUse): Promise<string | undefined> {
  const trees = tool.command === undefined ? byTree(hook, changedFiles(tool)) : [{ there: hook, places: undefined }];
  const warnings = await Promise.all(
    trees.map(async ({ there, places }) => {
      const mayWarn = await judgeChanges(there, places);
      if (!mayWarn || (there === hook && hook.ownsInbox)) return undefined;
      const result = await there.checkIn({ notices: true });
      return result && contextText(result);
    }),
  );
  const text = joinTexts(...warnings);
  // The notices were the whole session's, and the subagent may not pass them on.
  if (text && !hook.ownsInbox)
    hook.conversation.set("deferred-main", joinTexts(hook.conversation.get("deferred-main"), text));
  return text;
}
