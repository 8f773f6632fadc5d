// One lander's place in the project's landing queue. The server keeps the order, and each lander builds its own change.
import { EventEmitter, once } from "node:events";
import { number, record, text } from "../checkout/state/shapes.ts";
import { family } from "../checkout/state/store.ts";
import { cloneId } from "../checkout/state/tree-id.ts";
import type { ProjectClient } from "../client/connect.ts";
import { backOff, pause } from "../client/retry.ts";
import type { Args, Result } from "../client/types.ts";
import { CoordError } from "../protocol/errors.ts";
import { LIMITS } from "../protocol/limits.ts";
import { brief } from "../protocol/text.ts";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { codeOf } from "../system/failure.ts";
import { shortHash } from "../system/hash.ts";
import { logError, logFailure } from "../system/log.ts";
import { isRunning, type ProcessId, processScope, thisProcess } from "../system/process-tree.ts";
import type { Allowed } from "./allowed.ts";
import type { Lander } from "./lander.ts";

type Entry = Result<"list_landings">["landings"][number];
type Progress = Pick<Args<"queue_landing">, "step" | "parent" | "candidate">;

/** Runners of release 4d8227d know only this lock, so whoever is first in the queue takes it too. */
const LOCK = "lock:land";

/** How many candidates are built on one another, and so checked at once. */
const MOST_CANDIDATES = 16;

/** A lander that has waited this long for the remote lets the others go ahead. */
const STALLED = MINUTE;

/** The landers in this clone, so that one which is killed loses its place at once rather than when its session lapses. */
const LANDERS = family(
  "lander-",
  record<{ scope: string; process: ProcessId; handle: string }>({
    scope: text,
    process: record({ pid: number }),
    handle: text,
  }),
  { until: "done" },
);

const hasLapsed = (error: unknown): boolean => codeOf(error) === "session_expired" || codeOf(error) === "not_signed_on";

export interface Ticket {
  /** Signed on, and kept alive by the caller. */
  session: ProjectClient;
  allowed: Allowed;
  /** What people see: a task's id or a branch. */
  label: string;
  task?: string | undefined;
}

export class QueuePlace {
  readonly #lander: Lander;
  readonly #ticket: Ticket;
  readonly #head: string;
  readonly #changes = new EventEmitter().setMaxListeners(0);
  #ahead: Entry[] = [];
  #progress: Progress = { step: "waiting" };
  /** Set while it has a place. Aborting it stops the watch on those ahead. */
  #queued: AbortController | undefined;
  #hasLock = false;
  /** An older server has no queue, and the lock alone keeps landers apart. */
  #isUnsupported = false;
  #failure: unknown;

  constructor(lander: Lander, ticket: Ticket, head: string) {
    this.#lander = lander;
    this.#ticket = ticket;
    this.#head = head;
  }

  get isFirst(): boolean {
    return this.#ahead.length === 0;
  }

  /** Waits until there is something to build on: the last candidate ahead or, when it is first, undefined. */
  async parent(): Promise<string | undefined> {
    if (!this.#queued) await this.#join();
    if (!this.isFirst && !this.#lastCandidate()) {
      await this.tell({ step: "waiting" });
      this.#lander.step("waiting to land");
    }
    await this.#until(() => this.isFirst || this.#lastCandidate() !== undefined, this.#lander.signal);
    if (this.isFirst) await this.#takeLock();
    return this.#lastCandidate();
  }

  /** Resolves once `parent` is no longer what is ahead, because that has dropped out or been built again. */
  async outdated(parent: string, signal: AbortSignal): Promise<void> {
    if (!this.isFirst) {
      await this.#until(() => this.#lastCandidate() !== parent, signal);
      // Those ahead were in this clone, so their push has moved the ref here.
      if (!this.isFirst || (await this.#lander.repository.knownTip()) !== parent) return;
    }
    await this.#until(() => false, signal);
  }

  /** Waits until all that is ahead has landed or dropped out. False if that did not leave `parent` as the tip. */
  async reachFront(parent: string): Promise<boolean> {
    const wasFirst = this.#hasLock;
    await this.#until(() => this.isFirst || this.#lastCandidate() !== parent, this.#lander.signal);
    if (!this.isFirst) return false;
    await this.#takeLock();
    return wasFirst || (await this.#lander.repository.knownTip()) === parent;
  }

  /** Says how far it is. With a candidate, those behind can build on that. */
  async tell(progress: Progress): Promise<void> {
    this.#progress = progress;
    if (this.#isUnsupported || !this.#queued) return;
    const { repository } = this.#lander;
    const { session, label, task } = this.#ticket;
    const entry = {
      branch: repository.base,
      clone: cloneId(repository.checkout),
      label: brief(label, 120),
      head: this.#head,
      task,
    };
    await this.#signedOn(() =>
      session.call("queue_landing", { ...entry, ...progress }, { signal: this.#lander.signal }),
    );
  }

  /** For a call to the remote. Its push is safe without a place, since that names the commit that it replaces. */
  async yieldingIfStalled<Value>(call: Promise<Value>): Promise<Value> {
    const timer = setTimeout(() => void this.leave(), STALLED);
    return call.finally(() => clearTimeout(timer));
  }

  /** If this fails, the place and the lock end with the session. */
  async leave(): Promise<void> {
    if (!this.#queued) return;
    const { session } = this.#ticket;
    this.#queued.abort();
    this.#queued = undefined;
    this.#hasLock = false;
    const options = { retries: this.#lander.signal.aborted ? 0 : 6, timeoutMs: 10 * SECOND };
    // Also after a wait that was cut short, since the lock may have been granted unseen.
    await session.call("release_paths", { paths: [LOCK] }, options).catch((error: unknown) => {
      if (!["not_found", "held"].includes(codeOf(error) ?? "")) logError("release the landing lock", error);
    });
    if (!this.#isUnsupported)
      await session.call("leave_landing_queue", {}, options).catch(logFailure("leave the landing queue"));
    this.#lander.repository.store.set(LANDERS.of(shortHash(session.handle ?? "")), undefined);
  }

  async #join(): Promise<void> {
    const { handle = "" } = this.#ticket.session;
    const queued = new AbortController();
    this.#queued = queued;
    this.#lander.repository.store.set(LANDERS.of(shortHash(handle)), {
      scope: processScope(),
      process: thisProcess(),
      handle,
    });
    await this.#signOffDeadLanders();
    const burying = setInterval(() => void this.#signOffDeadLanders(), SECOND).unref();
    queued.signal.addEventListener("abort", () => clearInterval(burying));
    try {
      await this.tell({ step: "waiting" });
    } catch (error) {
      if (!(error instanceof CoordError && error.details.unsupported)) throw error;
      this.#isUnsupported = true;
    }
    if (this.#isUnsupported) return;
    const signal = AbortSignal.any([queued.signal, this.#lander.signal]);
    const follow = async (first: string): Promise<void> => {
      for (let version = first; !this.isFirst; ) version = await this.#look(signal, version);
    };
    follow(await this.#look(signal)).catch((error: unknown) => {
      if (!signal.aborted) this.#failure = error;
      this.#changes.emit("change");
    });
  }

  /** Reads what is ahead: at once or, given the version last seen, after its next change. */
  async #look(signal: AbortSignal, after?: string): Promise<string> {
    const { session } = this.#ticket;
    const wait = after === undefined ? {} : { after, wait_seconds: LIMITS.waitSeconds };
    const { landings, version } = await this.#signedOn(() =>
      session.call("list_landings", { branch: this.#lander.repository.base, ...wait }, { signal }),
    );
    const last = landings.at(-1);
    if (last?.head !== this.#head || last.clone !== cloneId(this.#lander.repository.checkout)) {
      // Its session lapsed, as while the machine slept, so it starts again at the back.
      await this.tell(this.#progress);
      return this.#look(signal);
    }
    this.#ahead = landings.slice(0, -1);
    this.#changes.emit("change");
    return version;
  }

  /** Undefined unless all that is ahead is in this clone, is by allowed authors, and is built one on the other. */
  #lastCandidate(): string | undefined {
    const ahead = this.#ahead;
    const clone = cloneId(this.#lander.repository.checkout);
    const isUsable = (entry: Entry, index: number): boolean =>
      entry.clone === clone &&
      entry.candidate !== undefined &&
      entry.authors?.every(this.#ticket.allowed.has) === true &&
      (index === 0 || entry.parent === ahead[index - 1]?.candidate);
    return ahead.length < MOST_CANDIDATES && ahead.every(isUsable) ? ahead.at(-1)?.candidate : undefined;
  }

  async #until(isMet: () => boolean, signal: AbortSignal): Promise<void> {
    while (!isMet()) {
      if (this.#failure) throw this.#failure;
      await once(this.#changes, "change", { signal }).catch(() => signal.throwIfAborted());
    }
  }

  async #takeLock(): Promise<void> {
    const { signal, step } = this.#lander;
    for (let wait_seconds = 0; !this.#hasLock; wait_seconds = LIMITS.waitSeconds) {
      const args = { paths: [LOCK], reason: "landing", wait_seconds };
      try {
        await this.#signedOn(() => this.#ticket.session.call("claim_paths", args, { signal }));
        this.#hasLock = true;
      } catch (error) {
        if (codeOf(error) !== "held") throw error;
        if (!wait_seconds) step(`waiting for ${LOCK}`);
        await pause(backOff(0), signal);
      }
    }
  }

  /** A session lapses in a long outage, or while the machine sleeps. */
  async #signedOn<Value>(call: () => Promise<Value>): Promise<Value> {
    try {
      return await call();
    } catch (error) {
      if (!hasLapsed(error)) throw error;
      await this.#ticket.session.call("check_in", { sign_on: {} }, { signal: this.#lander.signal });
      return call();
    }
  }

  async #signOffDeadLanders(): Promise<void> {
    const { store } = this.#lander.repository;
    for (const member of store.members(LANDERS)) {
      const lander = store.get(member);
      if (!lander || lander.scope !== processScope() || isRunning(lander.process)) continue;
      store.set(member, undefined);
      await this.#ticket.session
        .as(lander.handle)
        .call("sign_off", {}, { retries: 0 })
        .catch((error: unknown) => {
          if (!hasLapsed(error)) logError("sign off for a killed lander", error);
        });
    }
  }
}
