// One process for each repository in use. It keeps a warm connection and the event stream, answers hooks, and watches
// which agents are alive. The first hook starts it, and it exits after the last session.

import { statSync } from "node:fs";
import type { Socket } from "node:net";
import { createInterface } from "node:readline";
import { connectSaved } from "../../checkout/connect.ts";
import type { RepoConfig } from "../../checkout/state/config.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { Store } from "../../checkout/state/store.ts";
import { pause } from "../../client/retry.ts";
import { isRecent, MINUTE, SECOND } from "../../protocol/time.ts";
import { messageOf } from "../../system/failure.ts";
import { logError, logFailure } from "../../system/log.ts";
import type { CompanionMessage, HookRequest, HookResponse } from "../events/hook-messages.ts";
import { type HookCall, readCall, runHook } from "../hooks/run.ts";
import { waitForMail } from "../hooks/wake.ts";
import type { Connection } from "../session/connection.ts";
import { Conversation } from "../session/conversation.ts";
import { unshowMail } from "../session/model-queue.ts";
import { openConversations } from "../session/open-conversations.ts";
import { type HookSocket, listenForHooks } from "./listen.ts";
import { LiveTrees } from "./live-trees.ts";
import { NewsWatch } from "./news-watch.ts";
import { QuickWay } from "./quick-way.ts";
import { SessionKeeper } from "./session-keeper.ts";
import { COMPANION_FAILURE, startCompanion } from "./start.ts";
import { warmTransport } from "./warm-transport.ts";

/** Some agents kill a hook that takes a second over a session's end. Signing off then goes on without it. */
const SESSION_END_MS = 600;
const KEPT_WARM = 3 * MINUTE;

/** Changes when `coord init` installs other code or settings, and is empty once they are removed. */
function installation(stateDir: string): string {
  const files = [statePath(stateDir, "config"), statePath(stateDir, "hookCore")].map((file) =>
    statSync(file, { throwIfNoEntry: false }),
  );
  return files.every(Boolean) ? files.map((file) => `${file?.ino} ${file?.mtimeMs}`).join() : "";
}

class Companion {
  readonly #connection: Connection;
  readonly #news = new NewsWatch();
  readonly #keeper: SessionKeeper;
  readonly #trees: LiveTrees;
  readonly #installed: string;
  readonly #work = new Set<Promise<unknown>>();
  #listener: HookSocket | undefined;
  #lastHookAt = Date.now();
  #wakers = 0;
  /** Aborted to bring the next round of upkeep forward. */
  #resting = new AbortController();

  constructor(stateDir: string, config: RepoConfig) {
    this.#installed = installation(stateDir);
    const transport = warmTransport(config.url, () => Date.now() - this.#lastHookAt < KEPT_WARM);
    this.#connection = {
      stateDir,
      config,
      project: connectSaved(config, undefined, transport),
      isQuiet: (name) => this.#news.isQuiet(name),
      claimsVersion: (name) => this.#news.claimsVersion(name),
      beginCatchUp: () => this.#news.beginCatchUp(),
      later: async (work) => void this.#track(work),
      tree: (checkout, user) => this.#trees.get(checkout, user),
    };
    this.#trees = new LiveTrees({
      ...this.#connection,
      onConflict: () => this.#news.expectNews(),
      track: (work) => this.#track(work),
    });
    this.#keeper = new SessionKeeper(this.#connection);
  }

  async run(): Promise<void> {
    const { stateDir, project } = this.#connection;
    this.#listener = await listenForHooks(stateDir, (socket) => this.#serve(socket));
    if (!this.#listener) return;
    new Store(stateDir).set(COMPANION_FAILURE, undefined);
    this.#news.follow(project).catch(logFailure("follow the event stream"));
    void this.#followEvents();
    const quickWay = new QuickWay(stateDir, {
      answer: (request) => this.#answerQuickly(request),
      undelivered: (request, since) => this.#unshowMail(request, since),
    });
    // Opens the connection that the first edit will use.
    project.server.json("GET", "/healthz").catch(logFailure("reach the server"));

    while (this.#listener.isOurs() && installation(stateDir) === this.#installed) {
      this.#resting = new AbortController();
      quickWay.tend();
      this.#trees.follow(openConversations(stateDir));
      const next = await this.#keeper
        .round()
        .catch((error: unknown) => logError("look after the sessions", error) ?? SECOND);
      if (next === undefined && this.#wakers === 0 && this.#work.size === 0) break;
      const restedAt = Date.now();
      await pause(next ?? SECOND / 4, this.#resting.signal);
      // After the machine has slept, the event stream may be dead without anyone having noticed yet.
      if (!isRecent(restedAt, 10 * SECOND)) this.#news.expectNews();
    }
    const isReplaced = this.#listener.isOurs() && ![this.#installed, ""].includes(installation(stateDir));
    await quickWay.close();
    this.#listener.close();
    this.#trees.close();
    if (isReplaced) startCompanion(stateDir);
    await Promise.race([Promise.all(this.#work), pause(5 * SECOND)]);
  }

  async #followEvents(): Promise<void> {
    for await (const event of this.#news.events()) {
      this.#trees.onEvent(event);
      if (!event || event.type === "session.updated")
        this.#track(this.#keeper.refresh(event?.data.session_id).then(() => this.#resting.abort()));
      if (!event || event.type.startsWith("message.")) this.#track(this.#keeper.wakeIdle());
    }
  }

  #track(work: Promise<unknown>): void {
    const settled = work.catch(logFailure("finish work in the background")).finally(() => this.#work.delete(settled));
    this.#work.add(settled);
  }

  #serve(socket: Socket): void {
    const send = (message: CompanionMessage): void => void socket.write(`${JSON.stringify(message)}\n`);
    const hungUp = new AbortController();
    socket.on("error", () => {}).on("close", () => hungUp.abort());
    socket.write("\n");
    createInterface(socket)
      .on("error", () => {})
      .once("line", (line) => this.#answer(line, send, hungUp.signal).then(send, () => send({ declined: true })));
  }

  async #answer(
    line: string,
    send: (message: CompanionMessage) => void,
    hungUp: AbortSignal,
  ): Promise<CompanionMessage> {
    const connection = this.#connection;
    if (this.#isOutdated()) return { declined: true };
    const call = readCall(JSON.parse(line) as HookRequest, connection.config.clients);
    if (!call) return {};
    // A relayed question is taken back when its hook is signalled, which only the hook's own process notices.
    if (call.event.kind === "permission") return { declined: true };
    if (call.wakes) {
      send({ stdout: call.dialect.wakeHook?.announcement, more: true });
      this.#wakers++;
      return waitForMail(connection, call, (signal) => this.#news.events(signal), hungUp).finally(() => this.#wakers--);
    }
    return this.#runHook(call);
  }

  /** The hooks that wait for a long time are left to Node. */
  async #answerQuickly(request: HookRequest): Promise<string | undefined> {
    if (this.#isOutdated()) return undefined;
    const call = readCall(request, this.#connection.config.clients);
    if (call?.wakes || call?.event.kind === "permission") return undefined;
    return (call && (await this.#runHook(call)).stdout) ?? "";
  }

  #unshowMail(request: HookRequest, since: number): void {
    const { stateDir, config } = this.#connection;
    const call = readCall(request, config.clients);
    if (!call) return;
    unshowMail(new Conversation(stateDir, call.dialect, call.event.conversation), since);
    this.#news.expectNews();
  }

  /** If so, it also makes way for its successor. */
  #isOutdated(): boolean {
    const isOutdated = installation(this.#connection.stateDir) !== this.#installed;
    if (isOutdated) this.#resting.abort();
    return isOutdated;
  }

  #runHook(call: HookCall): Promise<HookResponse> {
    const { kind, conversation } = call.event;
    this.#lastHookAt = Date.now();
    this.#keeper.noteActivity(conversation);
    const response = runHook(this.#connection, call);
    this.#track(response);
    if (kind === "turn_end") this.#track(response.then(() => this.#keeper.wakeIdle()));
    if (kind !== "session_end") return response;
    void response.then(() => this.#resting.abort());
    return Promise.race([response, pause(SESSION_END_MS).then(() => ({}))]);
  }
}

export async function runCompanion(stateDir: string, config: RepoConfig): Promise<void> {
  try {
    await new Companion(stateDir, config).run();
    // Lets the last answer reach its hook.
    await pause(50);
  } catch (error) {
    logError("run the companion", error);
    new Store(stateDir).set(COMPANION_FAILURE, messageOf(error));
  }
}
