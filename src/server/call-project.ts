import { CoordError } from "../protocol/errors.ts";
import { checkJson, LIMITS } from "../protocol/limits.ts";
import { isRecord } from "../protocol/text.ts";
import { SECOND } from "../protocol/time.ts";
import { tokenCache } from "./directory/caches.ts";
import { type Env, projectStub } from "./env.ts";
import { ROOT, type Token } from "./kernel/access.ts";
import { unwrap } from "./kernel/outcome.ts";
import type { CallRequest } from "./project/call.ts";

/** How deep a value can sit inside the arguments, as in a step of transact. */
const ENVELOPE_DEPTH = 6;
/** A revocation has to take hold within 10 s. */
const RECHECK_AT_AGE = 9 * SECOND;
const SHORTEST_RECHECK = 4 * SECOND;

/** An authenticated caller, as the Worker sees it. */
export interface Caller {
  env: Env;
  project: string;
  token: Token;
  handle: string | undefined;
  /** Throws once the token has been revoked or has expired. */
  recheck(): Promise<unknown>;
  waitUntil(work: Promise<unknown>): void;
}

type Options = Pick<CallRequest, "requestId" | "callId" | "keepNotices" | "brief"> & { signal?: AbortSignal };

export const asksToWait = (args: unknown): boolean => isRecord(args) && Boolean(args.wait_seconds);

/**
 * Calls `onRefused` if the token is revoked or expires, until the returned function is called. Every wake-up counts
 * against the request's CPU, so it sleeps until the cached tokens are as old as they may get.
 */
function watchToken({ token, recheck }: Caller, onRefused: (refusal: CoordError) => void): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let watching = token.id !== ROOT.id;
  function schedule(): void {
    if (watching) timer = setTimeout(check, Math.max(RECHECK_AT_AGE - tokenCache.age, SHORTEST_RECHECK));
  }
  function check(): void {
    recheck().then(schedule, (error: unknown) => {
      // Any other failure is the Directory's, and says nothing about the token.
      if (error instanceof CoordError && error.code === "unauthorized") onRefused(error);
      else schedule();
    });
  }
  schedule();
  return () => {
    watching = false;
    clearTimeout(timer);
  };
}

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

  // A wait outlasts the checks made when it began: the caller may hang up, and the token may be revoked.
  const callId = request.callId ?? crypto.randomUUID();
  const cancel = (): void => caller.waitUntil(projectStub(env, project).cancel(callId));
  let refusal: unknown;
  const stopWatching = watchToken(caller, (error) => {
    refusal = error;
    cancel();
  });
  signal?.addEventListener("abort", cancel);
  try {
    const outcome = await projectStub(env, project).call({ ...request, callId });
    if (refusal) throw refusal;
    return unwrap<string>(outcome);
  } finally {
    stopWatching();
    signal?.removeEventListener("abort", cancel);
  }
}
