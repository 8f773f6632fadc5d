// The entry point of hook-core.cjs: all that a hook can do by itself, and the companion.
import { type RepoConfig, readRepoConfig } from "../../checkout/state/config.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { log, logTo } from "../../system/log.ts";
import { runCompanion } from "../companion/companion.ts";
import { startCompanion } from "../companion/start.ts";
import type { HookRequest, HookResponse } from "../events/hook-messages.ts";
import { guardCommit } from "../guards/commit/git-hook.ts";
import { failureResponse, readCall, runHook } from "../hooks/run.ts";
import { wakeDirectly } from "../hooks/wake.ts";
import { directConnection } from "../session/connection.ts";
import { Conversation } from "../session/conversation.ts";
import { unshowMail } from "../session/model-queue.ts";
import { runMcpBridge } from "./mcp-bridge.ts";

export async function runCommand(stateDir: string, [name]: string[]): Promise<HookResponse> {
  logTo(statePath(stateDir, "log"));
  if (name === "mcp") return runMcpBridge(stateDir).then(() => ({}));
  const config = readRepoConfig(stateDir);
  if (!config) return {};
  if (name === "check") return { stdout: stateDir };
  if (name === "guard") return { code: await guardCommit(stateDir, config) };
  if (name === "headers") return { stdout: JSON.stringify({ Authorization: `Bearer ${config.token}` }) };
  if (name === "companion") await runCompanion(stateDir, config);
  return {};
}

/** Why a hook has to do the work itself. "lost" is a companion that took the request and then died or stalled. */
export type NoAnswer = "declined" | "absent" | "lost";

export async function runDirectly(
  stateDir: string,
  request: HookRequest,
  announce: (text: string) => void,
  why: NoAnswer,
  askedAt = performance.timeOrigin,
): Promise<HookResponse> {
  logTo(statePath(stateDir, "log"));
  if (why === "lost") log({ kind: "error", what: "get an answer from the companion", why: "it died or stalled" });
  let config: RepoConfig | undefined;
  try {
    config = readRepoConfig(stateDir);
  } catch (error) {
    const call = readCall(request, []);
    return call && !call.wakes ? failureResponse(call, error) : {};
  }
  const call = config && readCall(request, config.clients);
  if (!config || !call) return {};
  const connection = directConnection(stateDir, config);
  if (call.wakes) return wakeDirectly(connection, call, announce);
  if (why === "lost") unshowMail(new Conversation(stateDir, call.dialect, call.event.conversation), askedAt);
  const response = await runHook(connection, call);
  // Started last, so that it finds this session open, and does not compete with this hook for the processor.
  if (why !== "declined" && call.event.kind !== "session_end") startCompanion(stateDir);
  return response;
}
