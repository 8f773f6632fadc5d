import { resolve } from "node:path";
import { locate } from "../../checkout/checkout.ts";
import { EDIT_MODES } from "../../checkout/saved.ts";
import { type Hook, PATIENCE_MS } from "./hook.ts";
import { closeQuestions, relayPermission } from "./permission-relay.ts";
import { contextText, refusalText } from "./wording.ts";

/** The event's own part of a hook's output. */
export type Reply = Record<string, unknown> | undefined;

const OUR_TOOL = "mcp__coord__";

async function news(hook: Hook, signOn: boolean | "again"): Promise<Reply> {
  const result = await hook.checkIn({ signOn, mail: true });
  const additionalContext = result && contextText(result);
  return additionalContext ? { additionalContext } : undefined;
}

async function beforeEdit(hook: Hook): Promise<Reply> {
  const { tool_input, cwd, agent_id = "main" } = hook.input;
  const mode = EDIT_MODES.find((name) => name === process.env.COORD_EDITS) ?? hook.saved.edits;
  const file = tool_input?.file_path ?? tool_input?.notebook_path;
  const path = mode !== "off" && typeof file === "string" ? locate(hook.home, resolve(cwd, file)) : undefined;
  if (!path) return undefined;
  const result = await hook.checkIn({ signOn: true, files: [path], claim: mode === "claim" });
  if (!result) return undefined;
  const [conflict] = result.conflicts;
  const notes = result.notes?.filter(({ id }) => !hook.terminal.get(`note-${id}-${agent_id}`));
  for (const { id } of notes ?? []) hook.terminal.set(`note-${id}-${agent_id}`, "shown");
  const briefed = contextText({ ...result, notes }) || undefined;
  if (!conflict) return briefed ? { additionalContext: briefed } : undefined;
  if (mode === "warn")
    return { additionalContext: `Session Coordinator: ${conflict.message}. Tell them what you change.` };
  return { permissionDecision: "deny", permissionDecisionReason: refusalText(conflict), additionalContext: briefed };
}

async function beforeOurTool(hook: Hook): Promise<Reply> {
  const { tool_name, tool_input } = hook.input;
  const handle = hook.project.handle;
  if (tool_input?.handle && tool_input.handle !== handle) return undefined;
  const managesSession = tool_name === `${OUR_TOOL}sign_on` || tool_name === `${OUR_TOOL}sign_off`;
  if (!managesSession && !hook.backingOff) await hook.checkIn({ signOn: true });
  return { updatedInput: { ...tool_input, handle } };
}

/** The result reaches a hook as an object, as JSON text, or as text inside content blocks. */
const handleIn = (response: unknown): string | undefined =>
  /\\*"handle\\*":\\*"([^"\\]+)/.exec(JSON.stringify(response) ?? "")?.[1];

export const EVENTS: Record<string, (hook: Hook) => Promise<Reply>> = {
  SessionStart(hook) {
    hook.terminal.tidy();
    // A terminal that was killed in mid-turn is still marked busy.
    if (hook.input.source !== "compact") hook.terminal.set("busy", undefined);
    return news(hook, "again");
  },

  UserPromptSubmit(hook) {
    hook.terminal.set("busy", "yes");
    return news(hook, true);
  },

  PreToolUse: (hook) => (hook.input.tool_name?.startsWith(OUR_TOOL) ? beforeOurTool(hook) : beforeEdit(hook)),

  PermissionRequest: relayPermission,

  async PostToolUse(hook) {
    const { tool_name, tool_response, agent_id } = hook.input;
    const adopted = tool_name === `${OUR_TOOL}sign_on` ? handleIn(tool_response) : undefined;
    if (adopted && adopted !== hook.project.handle) {
      // Or its own edits from earlier in the turn would stand in its way.
      if (!agent_id) await hook.checkIn({ end_turn: true });
      hook.terminal.adopt(adopted, agent_id);
      return undefined;
    }
    // One of our own results has just said whether there is news, which saves asking.
    const nothingNew =
      tool_name?.startsWith(OUR_TOOL) && !JSON.stringify(tool_response ?? "notices").includes("notices");
    if (hook.backingOff || nothingNew) return undefined;
    return news(hook, false);
  },

  async Stop(hook) {
    await Promise.all([hook.checkIn({ end_turn: true }), closeQuestions(hook)]);
    return undefined;
  },

  async SubagentStop(hook) {
    if (hook.input.agent_id && hook.ownsInbox) await signOff(hook, [hook.project.handle]);
    return undefined;
  },

  async SessionEnd(hook) {
    for (const fact of ["waker", "busy"]) hook.terminal.set(fact, undefined);
    await Promise.all([signOff(hook, hook.terminal.allHandles()), closeQuestions(hook)]);
    return undefined;
  },
};

/** A sign-off that fails is made good by expiry. */
async function signOff({ project }: Hook, handles: (string | undefined)[]): Promise<void> {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  await Promise.allSettled(handles.map((handle) => project.as(handle).call("sign_off", {}, { signal })));
}
