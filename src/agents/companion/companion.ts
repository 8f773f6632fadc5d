// One process for each repository in use. It keeps a warm connection and the event stream, answers hooks, and watches
// which agents are alive. The first hook starts it, and it exits after the last session.

import { rmSync, statSync, writeFileSync } from "node:fs";
import type { Socket } from "node:net";
import { createInterface } from "node:readline";
import { connectSaved } from "../../checkout/connect.ts";
import { coreFile, type Saved, savedFile } from "../../checkout/saved.ts";
import { pause } from "../../client/retry.ts";
import { MINUTE, SECOND } from "../../protocol/time.ts";
import { messageOf } from "../../system/failure.ts";
import type { Link } from "../hooks/link.ts";
import { openSessions } from "../hooks/open-sessions.ts";
import { readCall, runHook } from "../hooks/run.ts";
import { waitForMail } from "../hooks/wake.ts";
import { type Listener, listenForHooks } from "./listen.ts";
import { LiveTrees } from "./live-trees.ts";
import type { CompanionMessage, HookRequest } from "./messages.ts";
import { NewsWatch } from "./news-watch.ts";
import { failureFile, startCompanion } from "./start.ts";
import { Upkeep } from "./upkeep.ts";
import { warmTransport } from "./warm-transport.ts";

/** Some agents kill a hook that takes a second over a session's end. Signing off then goes on without it. */
const SESSION_END_MS = 600;
const KEPT_WARM = 3 * MINUTE;

/** Changes when `coord init` installs other code or settings, and is empty once they are removed. */
function installation(home: string): string {
  const files = [savedFile(home), coreFile(home)].map((file) => statSync(file, { throwIfNoEntry: false }));
  return files.every(Boolean) ? files.map((file) => `${file?.ino} ${file?.mtimeMs}`).join() : "";
}

class Companion {
  readonly #link: Link;
  readonly #news = new NewsWatch();
  readonly #upkeep: Upkeep;
  readonly #trees: LiveTrees;
  readonly #installed: string;
  readonly #work = new Set<Promise<unknown>>();
  #listener: Listener | undefined;
  #lastHookAt = Date.now();
  #wakers = 0;
  /** Aborted to bring the next round of upkeep forward. */
  #resting = new AbortController();

  constructor(home: string, saved: Saved) {
    this.#installed = installation(home);
    const transport = warmTransport(saved.url, () => Date.now() - this.#lastHookAt < KEPT_WARM);
    this.#link = {
      home,
      saved,
      project: connectSaved(saved, undefined, transport),
      isQuiet: (name) => this.#news.isQuiet(name),
      claimsVersion: (name) => this.#news.claimsVersion(name),
      beginCatchUp: () => this.#news.beginCatchUp(),
      later: async (work) => void this.#track(work),
      tree: (checkout) => this.#trees.get(checkout),
    };
    this.#trees = new LiveTrees({
      ...this.#link,
      onConflict: () => this.#news.expectNews(),
      track: (work) => this.#track(work),
    });
    this.#upkeep = new Upkeep(this.#link);
  }

  async run(): Promise<void> {
    const { home, project } = this.#link;
    this.#listener = await listenForHooks(home, (socket) => this.#serve(socket));
    if (!this.#listener) return;
    rmSync(failureFile(home), { force: true });
    this.#news.follow(project).catch(() => {});
    void this.#followEvents();
    // Opens the connection that the first edit will use.
    project.server.json("GET", "/healthz").catch(() => {});

    while (this.#listener.isOurs() && installation(home) === this.#installed) {
      this.#resting = new AbortController();
      this.#trees.follow(openSessions(home));
      const next = await this.#upkeep.round().catch(() => SECOND);
      if (next === undefined && this.#wakers === 0 && this.#work.size === 0) break;
      await pause(next ?? SECOND / 4, this.#resting.signal);
    }
    const isReplaced = this.#listener.isOurs() && ![this.#installed, ""].includes(installation(home));
    this.#listener.close();
    this.#trees.close();
    if (isReplaced) startCompanion(home);
    await Promise.race([Promise.all(this.#work), pause(5 * SECOND)]);
  }

  async #followEvents(): Promise<void> {
    for await (const event of this.#news.events()) {
      this.#trees.onEvent(event);
      if (!event || event.type === "session.updated")
        this.#track(this.#upkeep.refresh(event?.data.session_id).then(() => this.#resting.abort()));
      if (!event || event.type.startsWith("message.")) this.#track(this.#upkeep.wakeIdle());
    }
  }

  #track(work: Promise<unknown>): void {
    const settled = work.catch(() => {}).finally(() => this.#work.delete(settled));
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
    const link = this.#link;
    if (installation(link.home) !== this.#installed) {
      this.#resting.abort();
      return { declined: true };
    }
    const call = readCall(JSON.parse(line) as HookRequest, link.saved.clients);
    if (!call) return {};
    const { kind, conversation } = call.event;
    // A relayed question is taken back when its hook is signalled, which only the hook's own process notices.
    if (kind === "permission") return { declined: true };
    if (call.wakes) {
      send({ stdout: call.dialect.wakeHook?.announcement, more: true });
      this.#wakers++;
      return waitForMail(link, call, (signal) => this.#news.events(signal), hungUp).finally(() => this.#wakers--);
    }
    this.#lastHookAt = Date.now();
    this.#upkeep.noteActivity(conversation);
    const response = runHook(link, call);
    this.#track(response);
    if (kind === "turn_end") this.#track(response.then(() => this.#upkeep.wakeIdle()));
    if (kind !== "session_end") return response;
    void response.then(() => this.#resting.abort());
    return Promise.race([response, pause(SESSION_END_MS).then(() => ({}))]);
  }
}

export async function runCompanion(home: string, saved: Saved): Promise<void> {
  try {
    await new Companion(home, saved).run();
    // Lets the last answer reach its hook.
    await pause(50);
  } catch (error) {
    writeFileSync(failureFile(home), messageOf(error));
  }
}
