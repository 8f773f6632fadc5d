// Keeps one thread running for each listening link. In a thread, a listener can neither crash the server nor outlive it.
import { Worker } from "node:worker_threads";
import { pause } from "../client/retry.ts";
import type { ListenFailure, ListeningLink } from "../protocol/listening.ts";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { askProject, linksAfter, type OwnServer } from "./own-server.ts";
import { failureOf, reconnectDelay } from "./retry.ts";
import type { ThreadData } from "./thread.ts";

/** How long a listener whose link is gone has to close its connection. */
const GRACE = SECOND / 2;

const report = (server: OwnServer, link: ListeningLink, failure: ListenFailure): Promise<unknown> =>
  askProject(server, link, { step: "report", failure }).catch(() => {});

/** Resolves when the thread has ended, with the error that ended it. */
function runThread(workerData: ThreadData, signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => {
    const thread = new Worker(new URL(`listen-${workerData.link.kind}.js`, import.meta.url), { workerData });
    let error: unknown = "The listener stopped.";
    const stop = (): void => {
      thread.postMessage("stop");
      setTimeout(() => thread.terminate(), GRACE).unref();
    };
    signal.addEventListener("abort", stop);
    thread.on("error", (thrown) => {
      error = thrown;
    });
    thread.on("exit", () => {
      signal.removeEventListener("abort", stop);
      resolve(error);
    });
    thread.unref();
  });
}

async function keepThread(server: OwnServer, link: ListeningLink, signal: AbortSignal): Promise<void> {
  for (let crashes = 1; !signal.aborted; crashes++) {
    const startedAt = Date.now();
    const error = await runThread({ server, link }, signal).catch((thrown: unknown) => thrown);
    if (signal.aborted) return;
    if (Date.now() - startedAt > MINUTE) crashes = 1;
    await report(server, link, {
      message: `The listener crashed: ${failureOf(error, link).message}`,
      remedy: "It is started again by itself. If this goes on, install coord again and restart coord serve.",
    });
    await pause(reconnectDelay(crashes), signal);
  }
}

/** The newest link of a bot gets its updates, as it would with a webhook. */
const isDisplaced = (link: ListeningLink, all: ListeningLink[]): boolean =>
  link.bot !== undefined &&
  all.some(({ kind, bot, created_at }) => kind === link.kind && bot === link.bot && created_at > link.created_at);

const DISPLACED: ListenFailure = {
  message: "This bot has been linked again on this server, and the newer link gets its messages.",
  remedy: "Use one bot for each link: remove one of the two, or give this one another bot's credentials.",
};

/** Follows the server's links until the signal is aborted. It never rejects. */
export async function superviseListeners(server: OwnServer, signal: AbortSignal): Promise<void> {
  /** By the whole link, so that new credentials make a new listener. */
  const running = new Map<string, AbortController>();
  const keepOnly = (wanted: Map<string, ListeningLink>): void => {
    for (const [key, listener] of running) {
      if (wanted.has(key)) continue;
      listener.abort();
      running.delete(key);
    }
    for (const [key, link] of wanted) {
      if (running.has(key)) continue;
      const listener = new AbortController();
      running.set(key, listener);
      void keepThread(server, link, listener.signal);
    }
  };
  let [version, failures] = ["", 0];
  while (!signal.aborted) {
    try {
      const { links, version: next } = await linksAfter(server, version, signal);
      const displaced = links.filter((link) => isDisplaced(link, links));
      keepOnly(new Map(links.filter((link) => !displaced.includes(link)).map((link) => [JSON.stringify(link), link])));
      for (const link of displaced) await report(server, link, DISPLACED);
      [version, failures] = [next, 0];
    } catch {
      await pause(reconnectDelay(++failures), signal);
    }
  }
  keepOnly(new Map());
}
