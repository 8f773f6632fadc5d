// What runs in a link's own thread. The build joins it with one service's listener, as dist/listen-<kind>.js.
import { parentPort, workerData } from "node:worker_threads";
import { pause } from "../client/retry.ts";
import type { ListenFailure, ListeningLink } from "../protocol/listening.ts";
import { SECOND } from "../protocol/time.ts";
import { codeOf } from "../system/failure.ts";
import { WorkQueue } from "../system/waiting.ts";
import { type Link, ListenError, type Listener } from "./listener.ts";
import { askProject, type OwnServer } from "./own-server.ts";
import { failureOf, reconnectDelay } from "./retry.ts";

/** A failure without a remedy is shown only after this many in a row, since connections drop all the time. */
const PATIENCE = 3;
/** A connection that ends sooner than this does not reset the back-off, or a flapping one would be tried without rest. */
const STEADY = 10 * SECOND;

export interface ThreadData {
  server: OwnServer;
  link: ListeningLink;
}

async function keepListening(listen: Listener, { server, link }: ThreadData, signal: AbortSignal): Promise<void> {
  const reports = new WorkQueue();
  let [failures, shortRuns] = [0, 0];
  let connectedAt: number | undefined;
  let shown: ListenFailure | null = null;
  let isWarning = false;
  /** Reports keep their order. One outage keeps its first words, so that the server has nothing to write for a retry. */
  const report = (latest: ListenFailure | null): void => {
    const failure = latest?.remedy === shown?.remedy ? shown : latest;
    shown = failure;
    reports.run(() => signal.aborted || askProject(server, link, { step: "report", failure })).catch(() => {});
  };
  const stored = await askProject<{ cursor?: string | null }>(server, link, { step: "cursor" });
  const given: Link = {
    settings: link.settings,
    cursor: stored.cursor ?? undefined,
    signal,
    async deliver(update, cursor) {
      const answer = await askProject(server, link, { step: "deliver", update, cursor }).catch((error) => {
        if (codeOf(error) !== "too_large") throw error;
        // It would be too large every time, so it is passed over.
        return askProject(server, link, { step: "deliver", cursor });
      });
      given.cursor = cursor ?? given.cursor;
      return answer;
    },
    connected() {
      if (connectedAt !== undefined) return;
      [connectedAt, failures] = [Date.now(), 0];
      report(null);
    },
    warn(problem) {
      if (problem || isWarning) report(problem ? failureOf(problem, link) : null);
      isWarning = problem !== undefined;
    },
  };
  while (!signal.aborted) {
    connectedAt = undefined;
    let error: unknown = new ListenError("The connection keeps ending.");
    try {
      await listen(given);
    } catch (thrown) {
      error = thrown;
    }
    shortRuns = Date.now() - (connectedAt ?? Infinity) >= STEADY ? 1 : shortRuns + 1;
    if (++failures >= PATIENCE || (error instanceof ListenError && error.remedy)) report(failureOf(error, link));
    await pause(reconnectDelay(shortRuns, error), signal);
  }
}

export async function runInThread(listen: Listener): Promise<void> {
  const stop = new AbortController();
  parentPort?.once("message", () => stop.abort());
  await keepListening(listen, workerData, stop.signal);
}
