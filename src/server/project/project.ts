import { DurableObject } from "cloudflare:workers";
import { CoordError } from "../../protocol/errors.ts";
import type { Header } from "../../protocol/export-format.ts";
import { MINUTE } from "../../protocol/time.ts";
import { type DirectoryBinding, directoryStub } from "../directory/directory.ts";
import { type IntegrationRequest, serveIntegration } from "../integrations/index.ts";
import { Outbound } from "../integrations/outbound.ts";
import { Outbox } from "../integrations/outbox.ts";
import { errorBody, type Outcome, toOutcome } from "../kernel/outcome.ts";
import { Call, type CallRequest } from "./call.ts";
import { Listeners, type ListenRequest } from "./listeners.ts";
import { Store } from "./project-store.ts";
import { RateLimit } from "./rate-limit.ts";
import { exportProject, importProject, markReplaced } from "./transfer.ts";
import { Waits } from "./waits.ts";

export interface ProjectEnv extends DirectoryBinding {
  COORD_RATE_LIMIT?: string;
  COORD_ALLOW_PRIVATE_URLS?: string;
}

/** One project. It owns the transaction, the waiters, the listeners and the one alarm; features own the tables. */
export class Project extends DurableObject<ProjectEnv> {
  readonly #waits = new Waits(() => this.#settle());
  readonly #listeners = new Listeners(this.ctx);
  readonly #rateLimit = new RateLimit(this.env.COORD_RATE_LIMIT);
  readonly #outbound = new Outbound(String(this.env.COORD_ALLOW_PRIVATE_URLS) === "1");
  #opened: { store: Store; outbox: Outbox } | undefined;
  #alarmAt = Infinity;
  #listed = false;

  constructor(ctx: DurableObjectState, env: ProjectEnv) {
    super(ctx, env);
    // Lets a client test its connection without waking the object.
    ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair("ping", "pong"));
    // Only read here: the constructor also runs before an alarm, and setting one would displace it.
    ctx.blockConcurrencyWhile(async () => {
      this.#alarmAt = (await ctx.storage.getAlarm()) ?? Infinity;
    });
  }

  /** Opened on first use, so that data newer than this code gives callers an error instead of a crash. */
  get #contents(): { store: Store; outbox: Outbox } {
    if (this.#opened) return this.#opened;
    const store = new Store(this.ctx.storage, this.ctx.id.name ?? "");
    const outbox = new Outbox(store, this.#outbound, () => this.#opened?.store === store && this.#settle());
    this.#opened = { store, outbox };
    return this.#opened;
  }

  get store(): Store {
    return this.#contents.store;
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

  /** Opens a stream of events. It is a fetch because RPC cannot carry a WebSocket. */
  override fetch(request: Request): Response {
    try {
      const listen = JSON.parse(new URL(request.url).searchParams.get("listen") ?? "") as ListenRequest;
      this.#rateLimit.count(listen.tokenId, Date.now());
      this.#catchUp();
      const webSocket = this.#listeners.accept(this.store.db, listen);
      this.#settle();
      return new Response(null, { status: 101, webSocket, headers: { "x-coord-seq": String(this.store.revision) } });
    } catch (error) {
      return Response.json(errorBody(error), { status: 400 });
    }
  }

  override webSocketMessage(): void {
    // Listeners have nothing to say.
  }

  override webSocketClose(socket: WebSocket): void {
    this.#listeners.close(socket, 1000, "");
  }

  override webSocketError(socket: WebSocket): void {
    this.#listeners.close(socket, 1011, "");
  }

  closeStreamsOf(tokenId: string): void {
    this.#listeners.closeToken(tokenId);
  }

  /** Answers with JSON text. */
  integration(request: IntegrationRequest): Promise<Outcome<string>> {
    return toOutcome(async () => {
      this.#catchUp();
      const { store, outbox } = this.#contents;
      const route = (id: string): Promise<void> => directoryStub(this.env).addChatRoute(id, store.name);
      const answer = await serveIntegration(store, this.#outbound, route, request);
      if (request.action !== "list") outbox.reload();
      this.#settle();
      await this.#list();
      return JSON.stringify(answer);
    });
  }

  export(): Promise<Outcome<ReadableStream<Uint8Array>>> {
    return toOutcome(() => {
      this.#catchUp();
      return exportProject(this.store);
    });
  }

  import(body: ReadableStream<Uint8Array>, overwrite: boolean): Promise<Outcome<Header>> {
    return toOutcome(async () => {
      const header = await importProject(this.store.db, body, (replace) => {
        if (this.store.revision > 0 && !overwrite) {
          const advice = "Import into another project, or replace all of this one with --replace (?replace=true).";
          throw new CoordError("conflict", `${this.store.name} already holds data. ${advice}`);
        }
        this.ctx.storage.transactionSync(() => {
          replace();
          // Opened once inside the transaction, so that contents which cannot be opened are never committed.
          const restored = new Store(this.ctx.storage, this.store.name);
          if (this.store.revision > 0) markReplaced(restored, this.store.revision);
        });
        this.#startOver("The project was replaced.");
        this.#settle();
      });
      await this.#list();
      return header;
    });
  }

  async destroy(): Promise<void> {
    await this.ctx.blockConcurrencyWhile(async () => {
      this.#startOver("The project was removed.");
      this.#alarmAt = Infinity;
      await this.ctx.storage.deleteAlarm();
      await this.ctx.storage.deleteAll();
      await directoryStub(this.env).removeProject(this.ctx.id.name ?? "");
    });
  }

  override async alarm(): Promise<void> {
    this.#alarmAt = Infinity;
    try {
      const { store, outbox } = this.#contents;
      store.sweep(Date.now());
      outbox.notice(store.unannounced);
      this.ctx.waitUntil(outbox.start());
      this.#settle();
    } catch (error) {
      // The runtime gives up on an alarm after six throws, which would leave expiry to the next caller.
      console.error(error);
      this.#setAlarm(Date.now() + MINUTE);
    }
  }

  /** Lets go of everything in memory that describes the old contents. */
  #startOver(reason: string): void {
    this.#waits.cancel();
    this.#listeners.closeAll(reason);
    this.#opened?.outbox.stop();
    this.#opened = undefined;
    this.#listed = false;
  }

  /** Does what a late alarm would have done, so that waiters are served before the call that found it late. */
  #catchUp(): void {
    this.store.sweep(Date.now());
    if (this.store.unannounced.length) this.#settle();
  }

  /** What follows a commit. It is synchronous, so no new call can jump ahead of a waiter. */
  #settle(): void {
    const { store, outbox } = this.#contents;
    this.#listeners.closeExpired(Date.now());
    while (store.unannounced.length || this.#waits.unsettled) {
      const events = store.unannounced.splice(0);
      this.#waits.wake(events);
      this.#listeners.push(events);
      outbox.notice(events);
    }
    if (this.#waits.takeQueueChange()) this.#listeners.pushQueueChange(store.revision);
    this.#setAlarm(Math.min(store.deadline, this.#listeners.deadline, outbox.deadline));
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
