import { DurableObject } from "cloudflare:workers";
import type { FailingLink } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import type { Header } from "../../protocol/export-format.ts";
import { MINUTE } from "../../protocol/time.ts";
import { type DirectoryBinding, directoryStub } from "../directory/directory.ts";
import { type Fitting, readPart } from "../features/long-results/index.ts";
import { adoptUnknownTokens, recordRevocation } from "../features/tokens/index.ts";
import { type IntegrationRequest, serveIntegration } from "../integrations/index.ts";
import { failingLinks } from "../integrations/list.ts";
import { markUnheard } from "../integrations/listen.ts";
import { Outbound } from "../integrations/outbound.ts";
import { Outbox } from "../integrations/outbox.ts";
import { pairedPeople } from "../integrations/pairing.ts";
import { ROOT } from "../kernel/access.ts";
import { errorBody, type Outcome, toOutcome } from "../kernel/outcome.ts";
import { fitOutcome } from "./brief.ts";
import { Call, type CallRequest } from "./call.ts";
import { findOperation } from "./catalog.ts";
import { Listeners, type ListenRequest } from "./listeners.ts";
import { isBlank, ProjectStore } from "./project-store.ts";
import { RateLimit } from "./rate-limit.ts";
import { TokenCheck } from "./token-check.ts";
import { whileTokenHolds } from "./token-watch.ts";
import { exportProject, importProject, markReplaced } from "./transfer.ts";
import { Waits } from "./waits.ts";

export interface ProjectEnv extends DirectoryBinding {
  COORD_RATE_LIMIT?: string;
  COORD_ALLOW_PRIVATE_URLS?: string;
  /** Made by `coord serve` at each start, for its listeners. */
  COORD_LISTEN_SECRET?: string;
}

/** One project. It owns the transaction, the waiters, the listeners and the one alarm; features own the tables. */
export class Project extends DurableObject<ProjectEnv> {
  readonly #waits = new Waits(() => this.#afterCommit());
  readonly #listeners = new Listeners(this.ctx);
  readonly #rateLimit = new RateLimit(this.env.COORD_RATE_LIMIT);
  readonly #outbound = new Outbound(String(this.env.COORD_ALLOW_PRIVATE_URLS) === "1");
  readonly #tokenCheck = new TokenCheck(async () => directoryStub(this.env).tokenStatuses());
  #opened: { store: ProjectStore; outbox: Outbox } | undefined;
  #alarmAt = Infinity;
  #registered = false;
  /** Whether the storage was blank when it was opened, and nothing that may write has come since. */
  #onlyRead: boolean | undefined;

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
  get #state(): { store: ProjectStore; outbox: Outbox } {
    if (this.#opened) return this.#opened;
    this.#onlyRead ??= isBlank(this.ctx.storage);
    const store = new ProjectStore(this.ctx.storage, this.ctx.id.name ?? "");
    if (!this.env.COORD_LISTEN_SECRET) markUnheard(store);
    const outbox = new Outbox(store, this.#outbound, () => this.#opened?.store === store && this.#afterCommit());
    this.#opened = { store, outbox };
    return this.#opened;
  }

  get store(): ProjectStore {
    return this.#state.store;
  }

  get waiting(): number {
    return this.#waits.size;
  }

  async call(request: CallRequest): Promise<Outcome<string>> {
    try {
      this.#rateLimit.count(request.token.id, Date.now());
      if (this.#tokenCheck.isDue(this.store)) await this.#checkTokens();
      this.#sweepOverdue();
      const call = new Call(this.store, request);
      if (findOperation(request.operation).effect !== "read") this.#onlyRead = false;
      let outcome = this.#waits.run(call);
      const { token, callId } = request;
      if (outcome instanceof Promise && callId)
        outcome = whileTokenHolds(this.env, token, outcome, () => this.cancel(callId));
      this.#afterCommit();
      if (!this.#registered) await this.#registerInDirectory();
      return request.brief ? this.#fit(request.token.id, await outcome, request.brief) : await outcome;
    } catch (error) {
      return { error: errorBody(error) };
    } finally {
      this.#eraseIfOnlyRead();
    }
  }

  /** Fits a resource or a prompt to `?results=brief`. */
  fit(tokenId: string, text: string, fitting: Fitting): Outcome<string> {
    return this.#fit(tokenId, { value: text }, fitting);
  }

  /** Reads on in a result that was too long for `?results=brief`. */
  readPart(tokenId: string, cursor: string): Promise<Outcome<string>> {
    return toOutcome(() => {
      this.#rateLimit.count(tokenId, Date.now());
      this.#sweepOverdue();
      return readPart(this.store.db, tokenId, cursor);
    }).finally(() => this.#eraseIfOnlyRead());
  }

  pairedPeople(tokenId: string): Promise<Outcome<{ id: string; name: string }[]>> {
    return toOutcome(() => {
      this.#rateLimit.count(tokenId, Date.now());
      return pairedPeople(this.store.db);
    }).finally(() => this.#eraseIfOnlyRead());
  }

  failingLinks(tokenId: string): Promise<Outcome<FailingLink[]>> {
    return toOutcome(() => {
      this.#rateLimit.count(tokenId, Date.now());
      return failingLinks(this.store.db);
    }).finally(() => this.#eraseIfOnlyRead());
  }

  #fit(tokenId: string, outcome: Outcome<string>, fitting: Fitting): Outcome<string> {
    const fitted = fitOutcome(() => this.store, tokenId, outcome, fitting);
    if (fitted === outcome) return outcome;
    this.#onlyRead = false;
    this.#afterCommit();
    return fitted;
  }

  cancel(callId: string): void {
    this.#waits.cancel(callId);
    this.#afterCommit();
    this.#eraseIfOnlyRead();
  }

  /** Opens a stream of events. It is a fetch because RPC cannot carry a WebSocket. */
  override fetch(request: Request): Response {
    try {
      const listen = JSON.parse(new URL(request.url).searchParams.get("listen") ?? "") as ListenRequest;
      this.#rateLimit.count(listen.tokenId, Date.now());
      this.#sweepOverdue();
      const webSocket = this.#listeners.accept(this.store.db, listen);
      this.#afterCommit();
      return new Response(null, { status: 101, webSocket, headers: { "x-coord-seq": String(this.store.revision) } });
    } catch (error) {
      return Response.json(errorBody(error), { status: 400 });
    }
  }

  override webSocketMessage(): void {
    // The stream is one-way, so messages from listeners are ignored.
  }

  override webSocketClose(socket: WebSocket): void {
    this.#listeners.close(socket, 1000, "");
    this.#eraseIfOnlyRead();
  }

  override webSocketError(socket: WebSocket): void {
    this.#listeners.close(socket, 1011, "");
    this.#eraseIfOnlyRead();
  }

  tokenRevoked(tokenId: string): void {
    this.#listeners.closeToken(tokenId);
    this.store.transact("server", (tx) => recordRevocation(tx, tokenId));
    this.#sweepOverdue();
    this.#eraseIfOnlyRead();
  }

  /** Answers with JSON text. */
  integration(request: IntegrationRequest): Promise<Outcome<string>> {
    const writes = request.action !== "list" && request.action !== "listening";
    if (writes) this.#onlyRead = false;
    return toOutcome(async () => {
      this.#sweepOverdue();
      const { store, outbox } = this.#state;
      const route = (id: string): Promise<void> => directoryStub(this.env).addChatRoute(id, store.name);
      const answer = await serveIntegration(store, this.#outbound, route, request);
      if (writes) outbox.reload();
      this.#afterCommit();
      await this.#registerInDirectory();
      return JSON.stringify(answer);
    }).finally(async () => {
      this.#eraseIfOnlyRead();
      // Whatever an admin did, even in vain, may have changed which listeners should run.
      if ("actor" in request && this.env.COORD_LISTEN_SECRET) await directoryStub(this.env).chatsChanged();
    });
  }

  export(): Promise<Outcome<ReadableStream<Uint8Array>>> {
    this.#onlyRead = false;
    return toOutcome(() => {
      this.#sweepOverdue();
      return exportProject(this.store);
    });
  }

  import(body: ReadableStream<Uint8Array>, overwrite: boolean, adminId = ROOT.id): Promise<Outcome<Header>> {
    this.#onlyRead = false;
    return toOutcome(async () => {
      const issued = await directoryStub(this.env).tokenStatuses();
      const header = await importProject(this.store.db, body, (replace) => {
        if (this.store.revision > 0 && !overwrite) {
          const advice = "Import into another project, or replace all of this one with --replace (?replace=true).";
          throw new CoordError("conflict", `${this.store.name} already holds data. ${advice}`);
        }
        this.ctx.storage.transactionSync(() => {
          replace();
          adoptUnknownTokens(this.store.db, issued, adminId);
          // Opened once inside the transaction, so that contents which cannot be opened are never committed.
          const restored = new ProjectStore(this.ctx.storage, this.store.name);
          if (this.store.revision > 0) markReplaced(restored, this.store.revision);
        });
        this.#resetMemory("The project was replaced.");
        this.#afterCommit();
      });
      await this.#registerInDirectory();
      if (this.#tokenCheck.isDue(this.store)) await this.#checkTokens();
      return header;
    });
  }

  async destroy(): Promise<void> {
    await this.ctx.blockConcurrencyWhile(async () => {
      this.#resetMemory("The project was removed.");
      this.#alarmAt = Infinity;
      await this.ctx.storage.deleteAlarm();
      await this.ctx.storage.deleteAll();
      await directoryStub(this.env).removeProject(this.ctx.id.name ?? "");
    });
  }

  override async alarm(): Promise<void> {
    this.#alarmAt = Infinity;
    try {
      if (this.#tokenCheck.isDue(this.store)) await this.#checkTokens();
      const { store, outbox } = this.#state;
      store.sweep(Date.now());
      outbox.markPending(store.unpublishedEvents);
      this.ctx.waitUntil(outbox.start());
      this.#afterCommit();
      this.#eraseIfOnlyRead();
    } catch (error) {
      // The runtime gives up on an alarm after six throws, which would leave expiry to the next caller.
      console.error(error);
      this.#setAlarm(Date.now() + MINUTE);
    }
  }

  /** Reading a project that does not exist needs its tables, so they are removed when the last reader has left. */
  #eraseIfOnlyRead(): void {
    if (!this.#onlyRead || this.#opened?.store.revision !== 0 || this.#waits.size || this.#listeners.size) return;
    this.#resetMemory("");
    this.#onlyRead = undefined;
    if (this.#alarmAt < Infinity) void this.ctx.storage.deleteAlarm();
    this.#alarmAt = Infinity;
    void this.ctx.storage.deleteAll();
  }

  async #checkTokens(): Promise<void> {
    await this.#tokenCheck.run(this.store);
    this.#setAlarm(this.#tokenCheck.isDue(this.store) ? Date.now() + MINUTE : this.store.deadline);
  }

  /** Drops the waiters, listeners and cached state, when the project's data is replaced or removed. */
  #resetMemory(reason: string): void {
    this.#waits.cancel();
    this.#listeners.closeAll(reason);
    this.#opened?.outbox.stop();
    this.#opened = undefined;
    this.#registered = false;
  }

  /** Expires what is overdue if the alarm is late, so that waiters get what that frees before a new call does. */
  #sweepOverdue(): void {
    this.store.sweep(Date.now());
    if (this.store.unpublishedEvents.length) this.#afterCommit();
  }

  /** Publishes new events and sets the alarm. It is synchronous, so no new call can jump ahead of a waiter. */
  #afterCommit(): void {
    const { store, outbox } = this.#state;
    this.#listeners.closeExpired(Date.now());
    while (store.unpublishedEvents.length || this.#waits.unsettled) {
      const events = store.unpublishedEvents.splice(0);
      this.#waits.wake([...events, ...store.unpublishedSignals.splice(0)]);
      this.#listeners.push(events);
      outbox.markPending(events);
    }
    if (this.#waits.takeQueueChange()) this.#listeners.pushQueueChange(store.revision);
    this.#setAlarm(Math.min(store.deadline, this.#listeners.deadline, outbox.deadline));
  }

  /** Each setAlarm is a billed write, so the alarm is only ever moved earlier. One that fires early does no harm. */
  #setAlarm(time: number): void {
    if (!(time < this.#alarmAt)) return;
    this.#alarmAt = time;
    void this.ctx.storage.setAlarm(time);
  }

  /** Adds the project to the Directory once it has changed. If that fails, the next call tries again. */
  async #registerInDirectory(): Promise<void> {
    const { db, name, revision } = this.store;
    if (revision === 0) return;
    this.#registered = true;
    if (db.meta("listed")) return;
    try {
      await directoryStub(this.env).addProject(name);
      db.setMeta("listed", true);
    } catch (error) {
      this.#registered = false;
      console.error(error);
    }
  }
}
