import { DurableObject } from "cloudflare:workers";
import type { FailingLink } from "../../protocol/admin.ts";
import type { Header } from "../../protocol/export-format.ts";
import { MINUTE, SECOND } from "../../protocol/time.ts";
import { directoryStub } from "../directory/directory.ts";
import { type Fitting, readPart } from "../features/long-results/index.ts";
import { noteChange } from "../features/tasks/awaited.ts";
import { hasWatchers, type ReportedState, watchTasks } from "../features/tasks/watched.ts";
import { recordRevocation } from "../features/tokens/index.ts";
import { type IntegrationRequest, serveIntegration } from "../integrations/index.ts";
import { failingLinks } from "../integrations/list.ts";
import { markUnheard } from "../integrations/listen.ts";
import { Outbound } from "../integrations/outbound.ts";
import { Outbox } from "../integrations/outbox.ts";
import { pairedPeople } from "../integrations/pairing.ts";
import { ROOT } from "../kernel/access.ts";
import { errorBody, type Outcome, toOutcome } from "../kernel/outcome.ts";
import { Alarm } from "./alarm.ts";
import { fitOutcome } from "./brief.ts";
import { Call, type CallRequest } from "./call.ts";
import { findOperation } from "./catalog.ts";
import { exportProject } from "./export.ts";
import { adoptImport, importProject, requireEmpty } from "./import.ts";
import { Listeners, type ListenRequest } from "./listeners.ts";
import { Peers, type PeersEnv } from "./peers.ts";
import { isBlank, ProjectStore } from "./project-store.ts";
import { RateLimit } from "./rate-limit.ts";
import { Registration } from "./registration.ts";
import { TokenCheck } from "./token-check.ts";
import { whileTokenHolds } from "./token-watch.ts";
import { Waits } from "./waits.ts";

export interface ProjectEnv extends PeersEnv {
  COORD_RATE_LIMIT?: string;
  COORD_ALLOW_PRIVATE_URLS?: string;
  /** Made by `coord serve` at each start, for its listeners. */
  COORD_LISTEN_SECRET?: string;
}

interface Opened {
  store: ProjectStore;
  outbox: Outbox;
  peers: Peers;
  registration: Registration;
}

/** One project. It owns the transaction, the waiters, the listeners and the one alarm; features own the tables. */
export class Project extends DurableObject<ProjectEnv> {
  readonly #waits = new Waits(() => this.#afterCommit());
  readonly #listeners = new Listeners(this.ctx);
  readonly #rateLimit = new RateLimit(this.env.COORD_RATE_LIMIT);
  readonly #outbound = new Outbound(String(this.env.COORD_ALLOW_PRIVATE_URLS) === "1");
  readonly #tokenCheck = new TokenCheck(async () => directoryStub(this.env).tokenStatuses());
  readonly #alarm = new Alarm(this.ctx.storage);
  #opened: Opened | undefined;
  /** Whether the storage was blank when it was opened, and nothing that may write has come since. */
  #onlyRead: boolean | undefined;

  constructor(ctx: DurableObjectState, env: ProjectEnv) {
    super(ctx, env);
    // Lets a client test its connection without waking the object.
    ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair("ping", "pong"));
    // Only read here: the constructor also runs before an alarm, and setting one would displace it.
    ctx.blockConcurrencyWhile(() => this.#alarm.load());
  }

  /** Opened on first use, so that data newer than this code gives callers an error instead of a crash. */
  get #state(): Opened {
    if (this.#opened) return this.#opened;
    this.#onlyRead ??= isBlank(this.ctx.storage);
    const store = new ProjectStore(this.ctx.storage, this.ctx.id.name ?? "");
    if (!this.env.COORD_LISTEN_SECRET) markUnheard(store);
    const outbox = new Outbox(store, this.#outbound, () => this.#opened?.store === store && this.#afterCommit());
    const peers = new Peers(store, this.env, () => this.#afterCommit());
    this.#opened = { store, outbox, peers, registration: new Registration(store, this.env) };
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
      const setWaits = this.store.unpublishedSignals.some(({ type }) => type === "awaited_due");
      this.#afterCommit();
      if (this.#state.registration.isDue) await this.#state.registration.run();
      // A task whose waits are met already is then ready by the time its caller hears.
      if (setWaits) await this.#opened?.peers.settled();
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
    return this.#read(tokenId, () => {
      this.#sweepOverdue();
      return readPart(this.store.db, tokenId, cursor);
    });
  }

  pairedPeople(tokenId: string): Promise<Outcome<{ id: string; name: string }[]>> {
    return this.#read(tokenId, () => pairedPeople(this.store.db));
  }

  failingLinks(tokenId: string): Promise<Outcome<FailingLink[]>> {
    return this.#read(tokenId, () => failingLinks(this.store.db));
  }

  /** A read that is no operation of the catalog, but counts against the token's rate limit like one. */
  #read<Value>(tokenId: string, read: () => Value): Promise<Outcome<Value>> {
    return toOutcome(() => {
      this.#rateLimit.count(tokenId, Date.now());
      return read();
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

  /** Another project asks how tasks stand, and to be told when that changes. Null means that there is no such project. */
  watchTasks(waiter: string, ids: string[], dropped: string[]): ReportedState[] | null {
    if (this.#isAbsent()) return null;
    this.#sweepOverdue();
    const states = this.store.atomically(() => watchTasks(this.store.db, waiter, ids, dropped));
    this.#state.peers.markStale();
    this.#afterCommit();
    return states;
  }

  /** Word that tasks awaited in another project have changed, or with no ids that the project itself has. */
  awaitedChanged(project: string, ids?: string[]): void {
    if (this.#isAbsent()) return;
    noteChange(this.store.db, project, ids);
    this.#state.peers.markStale();
    this.#afterCommit();
  }

  /** It opens no blank storage, which would create the tables. */
  #isAbsent(): boolean {
    return (!this.#opened && isBlank(this.ctx.storage)) || this.store.revision === 0;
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
      await this.#state.registration.run();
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

  import(
    body: ReadableStream<Uint8Array>,
    overwrite: boolean,
    adminId = ROOT.id,
    projects = ROOT.projects,
  ): Promise<Outcome<Header>> {
    this.#onlyRead = false;
    return toOutcome(async () => {
      const issued = await directoryStub(this.env).tokenStatuses();
      const header = await importProject(this.store.db, body, (replace) => {
        if (!overwrite) requireEmpty(this.store);
        // Those who wait for its tasks are told by registering again, which the alarm does if this call dies first.
        if (hasWatchers(this.store.db)) this.#alarm.wakeBy(Date.now() + SECOND);
        this.store.atomically(() => {
          replace();
          adoptImport(this.ctx.storage, this.store, { id: adminId, projects }, issued);
        });
        this.#resetMemory("The project was replaced.");
        this.#afterCommit();
      });
      await this.#state.registration.run();
      if (this.#tokenCheck.isDue(this.store)) await this.#checkTokens();
      return header;
    });
  }

  async destroy(): Promise<void> {
    await this.ctx.blockConcurrencyWhile(async () => {
      // First, so that no crash leaves waiting projects untold. Their questions are held until this is over.
      await directoryStub(this.env).projectChanged(this.ctx.id.name ?? "");
      this.#resetMemory("The project was removed.");
      await this.#alarm.cancel();
      await this.ctx.storage.deleteAll();
      await directoryStub(this.env).removeProject(this.ctx.id.name ?? "");
    });
  }

  override async alarm(): Promise<void> {
    this.#alarm.markFired();
    try {
      if (this.#tokenCheck.isDue(this.store)) await this.#checkTokens();
      if (this.#state.registration.isDue) await this.#state.registration.run();
      const { store, outbox, peers, registration } = this.#state;
      if (registration.isDue) this.#alarm.wakeBy(Date.now() + MINUTE);
      peers.markStale();
      store.sweep(Date.now());
      outbox.markPending(store.unpublishedEvents);
      this.ctx.waitUntil(outbox.start());
      this.#afterCommit();
      this.#eraseIfOnlyRead();
    } catch (error) {
      // The runtime gives up on an alarm after six throws, which would leave expiry to the next caller.
      console.error(error);
      this.#alarm.wakeBy(Date.now() + MINUTE);
    }
  }

  /** Reading a project that does not exist needs its tables, so they are removed when the last reader has left. */
  #eraseIfOnlyRead(): void {
    if (!this.#onlyRead || this.#opened?.store.revision !== 0 || this.#waits.size || this.#listeners.size) return;
    this.#resetMemory("");
    this.#onlyRead = undefined;
    if (this.#alarm.isSet) void this.#alarm.cancel();
    void this.ctx.storage.deleteAll();
  }

  async #checkTokens(): Promise<void> {
    await this.#tokenCheck.run(this.store);
    this.#alarm.wakeBy(this.#tokenCheck.isDue(this.store) ? Date.now() + MINUTE : this.store.deadline);
  }

  /** Drops the waiters, listeners and cached state, when the project's data is replaced or removed. */
  #resetMemory(reason: string): void {
    this.#waits.cancel();
    this.#listeners.closeAll(reason);
    this.#opened?.outbox.stop();
    this.#opened?.peers.stop();
    this.#opened = undefined;
  }

  /** Expires what is overdue if the alarm is late, so that waiters get what that frees before a new call does. */
  #sweepOverdue(): void {
    this.store.sweep(Date.now());
    if (this.store.unpublishedEvents.length) this.#afterCommit();
  }

  /** Publishes new events and sets the alarm. It is synchronous, so no new call can jump ahead of a waiter. */
  #afterCommit(): void {
    const { store, outbox, peers } = this.#state;
    this.#listeners.closeExpired(Date.now());
    while (store.unpublishedEvents.length || store.unpublishedSignals.length || this.#waits.unsettled) {
      const events = store.unpublishedEvents.splice(0);
      const signals = store.unpublishedSignals.splice(0);
      if (signals.some(({ type }) => type === "awaited_due" || type === "watchers_due")) peers.markStale();
      // This goes before the events, so that a reader who acts on one already knows whom it concerns.
      const concerned = signals.flatMap((signal) => (signal.type === "concerns" ? [signal.session] : []));
      this.#listeners.pushConcerns(new Set(concerned), events[0] ? events[0].seq - 1 : store.revision);
      this.#waits.wake([...events, ...signals]);
      this.#listeners.push(events);
      outbox.markPending(events);
    }
    if (this.#waits.takeQueueChange()) this.#listeners.pushQueueChange(store.revision);
    for (const exchange of peers.start()) this.ctx.waitUntil(exchange);
    this.#alarm.wakeBy(Math.min(store.deadline, this.#listeners.deadline, outbox.deadline, peers.deadline));
  }
}
