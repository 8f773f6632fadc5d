// The entry point of hook-core.cjs: all that a hook can do by itself, and the companion.
import { readSaved, type Saved } from "../../checkout/saved.ts";
import { guardCommit } from "../commit-guard/guard.ts";
import { runCompanion } from "../companion/companion.ts";
import type { HookRequest, HookResponse } from "../companion/messages.ts";
import { startCompanion } from "../companion/start.ts";
import { runMcpBridge } from "../mcp-bridge.ts";
import { Conversation } from "./conversation.ts";
import { directLink } from "./link.ts";
import { failureResponse, readCall, runHook } from "./run.ts";
import { unshowMail } from "./shown-mail.ts";
import { wakeDirectly } from "./wake.ts";

export async function runCommand(home: string, [name]: string[]): Promise<HookResponse> {
  if (name === "mcp") return runMcpBridge(home).then(() => ({}));
  const saved = readSaved(home);
  if (!saved) return {};
  if (name === "check") return { stdout: home };
  if (name === "guard") return { code: await guardCommit(home, saved) };
  if (name === "headers") return { stdout: JSON.stringify({ Authorization: `Bearer ${saved.token}` }) };
  if (name === "companion") await runCompanion(home, saved);
  return {};
}

/** Why a hook has to do the work itself. "lost" is a companion that took the request and then died or stalled. */
export type NoAnswer = "declined" | "absent" | "lost";

export async function runDirectly(
  home: string,
  request: HookRequest,
  announce: (text: string) => void,
  why: NoAnswer,
): Promise<HookResponse> {
  let saved: Saved | undefined;
  try {
    saved = readSaved(home);
  } catch (error) {
    const call = readCall(request, []);
    return call && !call.wakes ? failureResponse(call, error) : {};
  }
  const call = saved && readCall(request, saved.clients);
  if (!saved || !call) return {};
  const link = directLink(home, saved);
  if (call.wakes) return wakeDirectly(link, call, announce);
  if (why === "lost") unshowMail(new Conversation(home, call.dialect, call.event.conversation), performance.timeOrigin);
  const response = await runHook(link, call);
  // Started last, so that it finds this session open, and does not compete with this hook for the processor.
  if (why !== "declined" && call.event.kind !== "session_end") startCompanion(home);
  return response;
}
