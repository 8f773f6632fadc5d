// The session that people write to.
import { hostname } from "node:os";
import { number, optional, record, text } from "../../checkout/state/shapes.ts";
import { fact, type Store } from "../../checkout/state/store.ts";
import type { ProjectClient } from "../../client/connect.ts";
import { backOff, isTemporary, pause } from "../../client/retry.ts";
import { CoordError } from "../../protocol/errors.ts";
import { Failure } from "../../system/failure.ts";
import { isRunning, type ProcessId, thisProcess } from "../../system/process-tree.ts";

const SESSION = fact(
  "session.json",
  record<{ handle?: string | undefined; owner?: ProcessId }>({
    handle: optional(text),
    owner: optional(record({ pid: number })),
  }),
  { until: "removal", spare: true },
);

export class Mailbox {
  name = "";
  #project: ProjectClient;
  readonly #store: Store;
  readonly #wanted: string | undefined;
  readonly #signal: AbortSignal;

  /** The handle is kept in `store`, so that a later run is the same session and gets the replies meant for this one. */
  constructor(project: ProjectClient, store: Store, name: string | undefined, signal: AbortSignal) {
    this.#store = store;
    const saved = store.get(SESSION);
    if (saved?.owner && isRunning(saved.owner)) {
      const owner = `Another coord run --chat (process ${saved.owner.pid}) has this name here.`;
      throw new Failure(`${owner} Stop it, or choose a name with --as.`);
    }
    this.#project = project.as(saved?.handle);
    this.#wanted = name;
    this.#signal = signal;
  }

  async signOn(): Promise<void> {
    const { session_id, handle } = await this.#project.call("sign_on", {
      session_id: this.#wanted,
      client: "runner",
      machine: hostname(),
      summary: "Answers messages with an agent",
      ttl_seconds: 180,
    });
    this.name = session_id;
    this.#project = this.#project.as(handle);
    this.#store.set(SESSION, { handle, owner: thisProcess() });
  }

  async signOff(): Promise<void> {
    this.#store.set(SESSION, { handle: this.#project.handle });
    await this.#project.call("sign_off", {}, { retries: 0, signal: AbortSignal.timeout(3000) }).catch(() => {});
  }

  /** Makes calls as this session. Until the runner stops, it waits out a server that is down and a lapsed session. */
  async use<Result>(calls: (project: ProjectClient) => Promise<Result>): Promise<Result> {
    for (let failures = 0, lapsed = false; ; failures++) {
      try {
        if (lapsed) await this.signOn();
        lapsed = false;
        return await calls(this.#project);
      } catch (error) {
        const expired =
          error instanceof CoordError && error.code === "session_expired" && error.details.reason === "expired";
        if (this.#signal.aborted || !(expired || isTemporary(error))) throw error;
        lapsed ||= expired;
        await pause(backOff(failures, error as CoordError), this.#signal);
      }
    }
  }
}
