import { CoordError } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { SECOND } from "../../protocol/time.ts";
import { rememberUnconfirmed, takeUnconfirmed } from "../features/fences/unconfirmed.ts";
import type { Fitting } from "../features/long-results/index.ts";
import { endedInvoluntarily, needsRenewal, renew, sessionExpiredError } from "../features/sessions/lease.ts";
import {
  asSession,
  findHandle,
  findSession,
  type HandleRow,
  handleKey,
  type SessionRow,
} from "../features/sessions/store.ts";
import { tokenAuthorId } from "../features/tokens/authors.ts";
import { requireCurrentToken } from "../features/tokens/store.ts";
import { requireRole, type Token } from "../kernel/access.ts";
import { adviceIn } from "../kernel/advice.ts";
import { parseArguments } from "../kernel/arguments.ts";
import type { CallContext } from "../kernel/call-context.ts";
import { resultJson } from "../kernel/deferred-json.ts";
import { handle as handleField, requestId } from "../kernel/fields.ts";
import { argumentsOf, type Fields, type Operation } from "../kernel/operation.ts";
import { errorBody, type Outcome } from "../kernel/outcome.ts";
import { type Queue, type Trigger, Wait, withoutWaiting } from "../kernel/wait.ts";
import { findOperation } from "./catalog.ts";
import type { ProjectStore } from "./project-store.ts";
import { Receipt } from "./receipts.ts";

/** What the Worker sends. Fields are only ever added: a deploy can pair new Worker code with an old object. */
export interface CallRequest {
  token: Token;
  operation: string;
  /** JSON text. */
  args: string;
  /** From headers; arguments of the same meaning win. */
  handle?: string | undefined;
  requestId?: string | undefined;
  /** Names a waiting call, so that it can be cancelled. */
  callId?: string | undefined;
  keepNotices?: boolean | undefined;
  /** Set for a caller that asks for the advice in its notices as data. */
  wantsAdvice?: boolean | undefined;
  /** Set under `?results=brief`. */
  brief?: Fitting | undefined;
}

/** `unmet` marks the answer of a call that would have gone on waiting. */
type Attempt = { outcome: Outcome<string>; unmet?: boolean } | { trigger: Trigger };

/** One call of one operation. A waiting call is attempted several times, each in its own transaction. */
export class Call {
  readonly id: string | undefined;
  readonly waitMs: number;
  /** The caller's session, once known. */
  sessionName: string | undefined;
  readonly #store: ProjectStore;
  readonly #request: CallRequest;
  readonly #operation: Operation;
  readonly #args: Fields;
  readonly #handle: string | undefined;
  readonly #handleKey: string | undefined;
  readonly #requestId: string | undefined;
  readonly #arrivedAt: number;
  #renewed = false;
  #hasWaited = false;
  /** The committed result of a write that went on to wait. */
  #first: Fields | undefined;

  constructor(store: ProjectStore, request: CallRequest) {
    this.#store = store;
    this.#request = request;
    this.#operation = findOperation(request.operation);
    requireRole(request.token, this.#operation.role, request.operation);
    this.#args = argumentsOf(this.#operation, JSON.parse(request.args));
    if (request.brief && "cursor" in this.#operation.input.shape) this.#args.brief = true;
    const args = this.#args as { handle?: string; request_id?: string; wait_seconds?: number };
    this.#handle = args.handle ?? (request.handle && parseArguments(handleField, request.handle, "The handle header"));
    this.#handleKey = this.#handle && handleKey(request.token, this.#handle);
    const keyed = request.requestId && this.#operation.effect !== "read";
    this.#requestId =
      args.request_id ?? (keyed ? parseArguments(requestId, request.requestId, "Idempotency-Key") : undefined);
    this.#arrivedAt = store.revision;
    this.id = request.callId;
    this.waitMs = Math.min(args.wait_seconds ?? 0, LIMITS.waitSeconds) * SECOND;
  }

  attempt(mayWait: boolean, queue: Queue): Attempt {
    let trigger: Trigger | undefined;
    try {
      const now = Date.now();
      this.#store.sweep(now);
      const { handle, row } = this.#identify(now);
      const { token } = this.#request;
      const result = this.#store.transact(
        row?.name ?? `token:${token.name}`,
        (tx) => {
          const callContext: CallContext = Object.assign(tx, {
            token,
            writer: { id: tokenAuthorId(token.id), name: token.name, token },
            brief: this.#request.brief !== undefined,
            handle: this.#handle,
            session: row ? asSession(row) : null,
            keepNotices: this.#request.keepNotices === true,
            arrivedAt: this.#arrivedAt,
            queue,
            mayWait,
          });
          const result = this.#run(callContext, handle, (wanted) => {
            trigger = wanted;
          });
          return trigger && mayWait ? result : this.#withNotices(callContext, result);
        },
        now,
      );
      if (!trigger || !mayWait) return { unmet: trigger !== undefined, outcome: { value: resultJson(result) } };
      if (this.#operation.resume) this.#first = result;
    } catch (error) {
      const unmet = trigger !== undefined && error instanceof CoordError;
      if (!unmet || !mayWait) return { unmet, outcome: this.#failure(error) };
    }
    this.#hasWaited = true;
    return { trigger: trigger as Trigger };
  }

  cancelled(): Outcome<string> {
    const advice = this.#first ? "" : " Call again.";
    return this.#failure(new CoordError("unavailable", `The wait was cancelled.${advice}`));
  }

  /** A write that went on to wait stays done, whatever ends the wait, and the error has to say so. */
  #failure(cause: unknown): Outcome<string> {
    const error = errorBody(cause);
    const done = this.#first && this.#operation.describeEffect?.(this.#first);
    return { error: done ? { ...error, message: `${done} ${error.message}`, id: this.#first?.id } : error };
  }

  /** Finds the caller's session and renews it, in a transaction of its own: a call that fails is still a sign of life. */
  #identify(now: number): { handle?: HandleRow | undefined; row?: SessionRow | undefined } {
    const { db } = this.#store;
    const handle = this.#handleKey ? findHandle(db, this.#handleKey) : undefined;
    const row = handle?.state === "live" ? findSession(db, handle.session) : undefined;
    if (row && !this.#renewed && needsRenewal(row, now)) this.#store.transact(row.name, (tx) => renew(tx, row), now);
    this.#renewed = true;
    this.sessionName = row?.name;
    return { handle, row };
  }

  #run(callContext: CallContext, handle: HandleRow | undefined, onWait: (trigger: Trigger) => void): Fields {
    const operation = this.#operation;
    // A request_id belongs to the caller's handle if that is known, and otherwise to the token. The handle of sign_on
    // is unknown on the first try and known on a retry, so it counts as known for both to find the same receipt.
    const owner = ((handle || operation.ownsHandle) && this.#handleKey) || callContext.token.id;
    const receipt = this.#requestId ? new Receipt(owner, this.#requestId, operation, this.#args) : undefined;
    const earlier = receipt?.find(callContext);
    if (earlier?.final) return earlier.result;
    this.#first ??= earlier?.result;
    if (handle?.state === "ended") requireCurrentToken(callContext);
    if (handle && endedInvoluntarily(handle) && !operation.ownsHandle) throw sessionExpiredError(handle);

    const first = this.#first;
    const outcome =
      first && operation.resume ? operation.resume(first, callContext) : operation.run(this.#args, callContext);
    if (outcome instanceof Wait) onWait(outcome.trigger);
    const result = withoutWaiting(outcome);
    if (!(outcome instanceof Wait && callContext.mayWait)) receipt?.save(callContext, result, true);
    else if (operation.resume && !first) receipt?.save(callContext, result, false);
    return result;
  }

  #withNotices(callContext: CallContext, result: Fields): Fields {
    const { session, features } = callContext;
    if (!session || callContext.keepNotices) return result;
    const notices = features.flatMap((feature) => feature.notices?.(callContext, session) ?? []);
    // An operation may have a notice about its own result.
    notices.unshift(...((result.notices ?? []) as string[]));
    notices.push(...takeUnconfirmed(callContext.db, session.name, [this.#args.fence, result.fence]));
    const grant = this.#hasWaited && typeof result.fence === "number" && this.#operation.describeEffect?.(result);
    if (grant) rememberUnconfirmed(callContext.db, session.name, result.fence as number, grant);
    if (notices.length === 0) return result;
    const advice = this.#request.wantsAdvice ? adviceIn(notices) : [];
    return { ...result, notices, ...(advice.length > 0 && { notice_advice: advice }) };
  }
}
