import { CoordError } from "../../protocol/errors.ts";
import type { ProjectEvent } from "../../protocol/event-types.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { SECOND } from "../../protocol/time.ts";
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
import { requireCurrentToken } from "../features/tokens/store.ts";
import { requireRole, type Token } from "../kernel/access.ts";
import { parseArguments } from "../kernel/arguments.ts";
import type { CallContext, QueueEntry } from "../kernel/call-context.ts";
import { handle as handleField, requestId } from "../kernel/fields.ts";
import { argumentsOf, type Fields, type Operation } from "../kernel/operation.ts";
import { errorBody, type Outcome } from "../kernel/outcome.ts";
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
  /** Set under `?results=brief`. */
  brief?: Fitting | undefined;
}

export interface Wait {
  matches(event: ProjectEvent): boolean;
  entry: QueueEntry | undefined;
}

type Attempt = { outcome: Outcome<string> } | { wait: Wait };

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

  attempt(mayWait: boolean, queueAhead: () => QueueEntry[]): Attempt {
    let wait: Wait | undefined;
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
            handle: this.#handle,
            session: row ? asSession(row) : null,
            keepNotices: this.#request.keepNotices === true,
            arrivedAt: this.#arrivedAt,
            queueAhead,
            waitFor: (matches: Wait["matches"], entry?: QueueEntry) => {
              if (mayWait) wait = { matches, entry };
            },
          });
          const result = this.#run(callContext, handle, () => wait !== undefined);
          return wait ? result : this.#withNotices(callContext, result);
        },
        now,
      );
      if (!wait) return { outcome: { value: JSON.stringify(result) } };
      if (this.#operation.resume) this.#first = result;
      return { wait };
    } catch (error) {
      return wait && error instanceof CoordError ? { wait } : { outcome: { error: errorBody(error) } };
    }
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

  #run(callContext: CallContext, handle: HandleRow | undefined, isWaiting: () => boolean): Fields {
    const operation = this.#operation;
    // A request_id belongs to the caller's handle if that is known, and otherwise to the token. The handle of sign_on
    // is unknown on the first try and known on a retry, so it counts as known for both to find the same receipt.
    const owner = ((handle || operation.ownsHandle) && this.#handleKey) || callContext.token.id;
    const receipt = this.#requestId ? new Receipt(owner, this.#requestId, operation, this.#args) : undefined;
    const earlier = receipt?.find(callContext);
    if (earlier?.final) return earlier.result;
    if (handle?.state === "ended") requireCurrentToken(callContext);
    if (handle && endedInvoluntarily(handle) && !operation.ownsHandle) throw sessionExpiredError(handle);

    const first = this.#first ?? earlier?.result;
    const result =
      first && operation.resume ? operation.resume(first, callContext) : operation.run(this.#args, callContext);
    if (!isWaiting()) receipt?.save(callContext, result, true);
    else if (operation.resume && !first) receipt?.save(callContext, result, false);
    return result;
  }

  #withNotices(callContext: CallContext, result: Fields): Fields {
    const { session, features } = callContext;
    if (!session || callContext.keepNotices) return result;
    const notices = features.flatMap((feature) => feature.notices?.(callContext, session) ?? []);
    return notices.length ? { ...result, notices } : result;
  }
}
