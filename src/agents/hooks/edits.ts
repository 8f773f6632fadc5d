import { resolve } from "node:path";
import { locateEverywhere } from "../../checkout/checkout.ts";
import { EDIT_MODES, type EditMode, readSaved } from "../../checkout/saved.ts";
import { LIMITS } from "../../protocol/limits.ts";
import type { Reply } from "./agent-event.ts";
import { Hook } from "./hook.ts";
import { directLink } from "./link.ts";
import { siblingRefusalForEdit } from "./subagents.ts";
import { contextText, joinTexts, refusalText } from "./wording.ts";

export const editMode = ({ input, saved }: Hook): EditMode =>
  EDIT_MODES.find((name) => name === input.env.COORD_EDITS) ?? saved.edits;

async function judgeBatch(hook: Hook, files: string[], mode: EditMode): Promise<Reply> {
  const { conversation, event } = hook;
  const result = await hook.checkIn({ signOn: true, files, claim: mode === "claim" || mode === "lines" });
  if (!result) return {};
  const noteFact = (id: number): string => `note-${id}-${event.subagent ?? "main"}`;
  const notes = result.notes?.filter(({ id }) => !conversation.get(noteFact(id)));
  for (const { id } of notes ?? []) conversation.set(noteFact(id), "shown");
  const context = contextText({ ...result, notes });
  const [conflict] = result.conflicts;
  if (!conflict) return { context };
  if (mode !== "warn") return { deny: refusalText(result.conflicts), context };
  return { context: joinTexts(context, `Session Coordinator: ${conflict.message}. Tell them what you change.`) };
}

async function judgeInProject(hook: Hook, files: string[], checkOnly: boolean): Promise<Reply> {
  const chosen = editMode(hook);
  const mode = checkOnly && (chosen === "claim" || chosen === "lines") ? "check" : chosen;
  if (mode === "off") return {};
  const deny = mode === "claim" || mode === "lines" ? siblingRefusalForEdit(hook, files) : undefined;
  let reply: Reply = { deny };
  for (let start = 0; start < files.length && !reply.deny; start += LIMITS.paths) {
    const next = await judgeBatch(hook, files.slice(start, start + LIMITS.paths), mode);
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

/** Checks files against claims, in every set-up repository that holds them. With `checkOnly`, it claims none. */
export async function judgeEdits(hook: Hook, changes: readonly string[], { checkOnly = false } = {}): Promise<Reply> {
  const places = changes.flatMap((file) => locateEverywhere(resolve(hook.event.cwd, file)));
  const replies = await Promise.all(
    Array.from(new Set(places.map(({ home }) => home)), async (home): Promise<Reply> => {
      const found = places.filter((place) => place.home === home);
      const there = visit(hook, home);
      const reply = there
        ? await judgeInProject(
            there,
            found.map(({ path }) => path),
            checkOnly,
          )
        : {};
      hook.warning ??= there?.warning;
      return reply;
    }),
  );
  return { deny: replies.find(({ deny }) => deny)?.deny, context: joinTexts(...replies.map(({ context }) => context)) };
}
