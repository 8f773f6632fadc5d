import { checkJson, LIMITS } from "../protocol/limits.ts";
import { isRecord } from "../protocol/text.ts";
import { type Env, projectStub } from "./env.ts";
import type { Token } from "./kernel/access.ts";
import { unwrap } from "./kernel/outcome.ts";
import type { CallRequest } from "./project/call.ts";

/** How deep a value can sit inside the arguments, as in a step of transact. */
const ENVELOPE_DEPTH = 6;

/** An authenticated caller, as the Worker sees it. */
export interface Caller {
  env: Env;
  project: string;
  token: Token;
  handle: string | undefined;
  waitUntil(work: Promise<unknown>): void;
}

type Options = Pick<CallRequest, "requestId" | "callId" | "keepNotices" | "wantsAdvice" | "brief"> & {
  signal?: AbortSignal;
};

export const asksToWait = (args: unknown): boolean => isRecord(args) && Boolean(args.wait_seconds);

/** Runs an operation in the project's object and returns the result as JSON text. */
export async function callProject(
  caller: Caller,
  operation: string,
  args: unknown,
  options: Options = {},
): Promise<string> {
  checkJson("The request", args, LIMITS.depth + ENVELOPE_DEPTH);
  const { env, project, token, handle } = caller;
  const { signal, ...rest } = options;
  const request: CallRequest = { ...rest, token, handle, operation, args: JSON.stringify(args) };
  if (!asksToWait(args)) return unwrap<string>(await projectStub(env, project).call(request));

  // A wait has an id, by which it is cancelled if the caller hangs up.
  const callId = request.callId ?? crypto.randomUUID();
  const cancel = (): void => caller.waitUntil(projectStub(env, project).cancel(callId));
  signal?.addEventListener("abort", cancel);
  try {
    return unwrap<string>(await projectStub(env, project).call({ ...request, callId }));
  } finally {
    signal?.removeEventListener("abort", cancel);
  }
}
