import { DurableObject } from "cloudflare:workers";
import { errorBody, type Outcome } from "../core/errors.ts";
import { MINUTE } from "../core/time.ts";
import { directoryStub, type Env } from "../env.ts";
import { Call, type CallRequest } from "./call.ts";
import { RateLimit } from "./rate-limit.ts";
import { Store } from "./store.ts";
import { Waits } from "./waits.ts";

/** One project. It owns the transaction, the waiters and the one alarm; features own the tables. */
export class Project extends DurableObject<Env> {
  readonly #waits = new Waits(() => this.#settle());
  readonly #rateLimit = new RateLimit(this.env.COORD_RATE_LIMIT);
  #opened: Store | undefined;
  #alarmAt = Infinity;
  #listed = false;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    // Only read here: the constructor also runs before an alarm, and setting one would displace it.
    ctx.blockConcurrencyWhile(async () => {
      this.#alarmAt = (await ctx.storage.getAlarm()) ?? Infinity;
    });
  }

  /** Opened on first use, so that data newer than this code gives callers an error instead of a crash. */
  get store(): Store {
    this.#opened ??= new Store(this.ctx.storage, this.ctx.id.name ?? "");
    return this.#opened;
  }

  get waiting(): number {
    return this.#waits.size;
  }

  async call(request: CallRequest): Promise<Outcome<string>> {
    try {
      this.#rateLimit.count(request.token.id, Date.now());
      this.#catchUp();
      const outcome = this.#waits.run(new Call(this.store, request));
      this.#settle();
      if (!this.#listed) await this.#list();
      return await outcome;
    } catch (error) {
      return { error: errorBody(error) };
    }
  }

  cancel(callId: string): void {
    this.#waits.cancel(callId);
    this.#settle();
  }

  async destroy(): Promise<void> {
    await this.ctx.blockConcurrencyWhile(async () => {
      this.#waits.cancel();
      await this.ctx.storage.deleteAlarm();
      await this.ctx.storage.deleteAll();
      await directoryStub(this.env).removeProject(this.ctx.id.name ?? "");
      this.#opened = undefined;
      this.#alarmAt = Infinity;
      this.#listed = false;
    });
  }

  override async alarm(): Promise<void> {
    this.#alarmAt = Infinity;
    try {
      this.store.sweep(Date.now());
      this.#settle();
    } catch (error) {
      // The runtime gives up on an alarm after six throws, which would leave expiry to the next caller.
      console.error(error);
      this.#setAlarm(Date.now() + MINUTE);
    }
  }

  /** Does what a late alarm would have done, so that waiters are served before the call that found it late. */
  #catchUp(): void {
    this.store.sweep(Date.now());
    if (this.store.unannounced.length) this.#settle();
  }

  /** What follows a commit. It is synchronous, so no new call can jump ahead of a waiter. */
  #settle(): void {
    const { store } = this;
    while (store.unannounced.length || this.#waits.unsettled) this.#waits.wake(store.unannounced.splice(0));
    this.#setAlarm(store.deadline);
  }

  /** Each setAlarm is a billed write, so the alarm is only ever pulled in. One that rings early does no harm. */
  #setAlarm(time: number): void {
    if (time >= this.#alarmAt) return;
    this.#alarmAt = time;
    void this.ctx.storage.setAlarm(time);
  }

  /** A project is listed from its first change. A failure here is left for the next call to make good. */
  async #list(): Promise<void> {
    const { db, name, revision } = this.store;
    if (revision === 0) return;
    this.#listed = true;
    if (db.meta("listed")) return;
    try {
      await directoryStub(this.env).addProject(name);
      db.setMeta("listed", true);
    } catch (error) {
      this.#listed = false;
      console.error(error);
    }
  }
}
