import { resolve } from "node:path";
import { locate } from "../../checkout/checkout.ts";
import { EDIT_MODES } from "../../checkout/saved.ts";
import type { AgentEvent, Reply, ToolUse } from "./agent-event.ts";
import { HOOK_TIMEOUT_MS, type Hook } from "./hook.ts";
import { closeQuestions, relayPermission } from "./permission-relay.ts";
import { contextText, refusalText } from "./wording.ts";

async function news(hook: Hook, signOn: boolean | "again"): Promise<Reply> {
  const result = await hook.checkIn({ signOn, mail: true });
  return { context: result && contextText(result) };
}

async function beforeEdit(hook: Hook): Promise<Reply> {
  const { tool, cwd, subagent = "main" } = hook.event;
  const mode = EDIT_MODES.find((name) => name === process.env.COORD_EDITS) ?? hook.saved.edits;
  const changes = mode === "off" ? [] : (tool?.changes ?? []);
  const files = changes.flatMap((file) => locate(hook.home, resolve(cwd, file)) ?? []);
  const result = files.length ? await hook.checkIn({ signOn: true, files, claim: mode === "claim" }) : undefined;
  if (!result) return {};
  const [conflict] = result.conflicts;
  const notes = result.notes?.filter(({ id }) => !hook.conversation.get(`note-${id}-${subagent}`));
  for (const { id } of notes ?? []) hook.conversation.set(`note-${id}-${subagent}`, "shown");
  const context = contextText({ ...result, notes });
  if (!conflict) return { context };
  if (mode === "warn") return { context: `Session Coordinator: ${conflict.message}. Tell them what you change.` };
  return { deny: refusalText(conflict), context };
}

async function fillHandle(hook: Hook, { operation, args }: ToolUse): Promise<Reply> {
  const { handle } = hook.project;
  if (args.handle && args.handle !== handle) return {};
  if (operation !== "sign_on" && operation !== "sign_off" && !hook.backingOff) await hook.checkIn({ signOn: true });
  return { args: { ...args, handle } };
}

/** The result reaches a hook as an object, as JSON text, or as text inside content blocks. */
const handleIn = (result: unknown): string | undefined =>
  /\\*"handle\\*":\\*"([^"\\]+)/.exec(JSON.stringify(result) ?? "")?.[1];

export const HANDLERS: Record<AgentEvent["kind"], (hook: Hook) => Promise<Reply>> = {
  session_start(hook) {
    hook.conversation.pruneOthers();
    // A terminal that was killed in mid-turn is still marked busy.
    if (!hook.event.compacted) hook.conversation.set("busy", undefined);
    return news(hook, "again");
  },

  prompt(hook) {
    hook.conversation.set("busy", "yes");
    return news(hook, true);
  },

  before_tool: (hook) => (hook.event.tool?.operation ? fillHandle(hook, hook.event.tool) : beforeEdit(hook)),

  permission: relayPermission,

  async after_tool(hook) {
    const { tool, subagent } = hook.event;
    const adopted = tool?.operation === "sign_on" ? handleIn(tool.result) : undefined;
    if (adopted && adopted !== hook.project.handle) {
      // Release the old handle's edit claims first: the new session would otherwise be denied its own files.
      if (!subagent) await hook.checkIn({ end_turn: true });
      hook.conversation.adopt(adopted, subagent);
      return {};
    }
    // A result of our own carries notices when there is news, so one without them saves asking.
    const nothingNew = tool?.operation && !JSON.stringify(tool.result ?? "notices").includes("notices");
    return hook.backingOff || nothingNew ? {} : news(hook, false);
  },

  async turn_end(hook) {
    await Promise.all([hook.checkIn({ end_turn: true }), closeQuestions(hook)]);
    return {};
  },

  async subagent_end(hook) {
    if (hook.event.subagent && hook.ownsInbox) await signOff(hook, [hook.project.handle]);
    return {};
  },

  async session_end(hook) {
    for (const fact of ["waker", "busy"]) hook.conversation.set(fact, undefined);
    await Promise.all([signOff(hook, hook.conversation.allHandles()), closeQuestions(hook)]);
    return {};
  },
};

/** A failure is ignored, since the session then expires by itself. */
async function signOff({ project }: Hook, handles: (string | undefined)[]): Promise<void> {
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
  await Promise.allSettled(handles.map((handle) => project.as(handle).call("sign_off", {}, { signal })));
}
