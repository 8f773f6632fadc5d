import type { Caller } from "../call-project.ts";
import type { Token } from "../kernel/access.ts";
import { allowedProject, type HttpContext } from "./request.ts";

export function callerOf(c: HttpContext, token: Token, project: string): Caller {
  return {
    env: c.env,
    token,
    project: allowedProject(token, project),
    handle: c.req.header("x-coord-handle") || c.req.header("mcp-session-id") || undefined,
    waitUntil: (work) => c.executionCtx.waitUntil(work),
  };
}
