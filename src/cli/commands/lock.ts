import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { constants, hostname } from "node:os";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { ProjectClient } from "../../client/connect.ts";
import { isTemporary } from "../../client/retry.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { warn } from "../../system/output.ts";
import { interruption, tieToThisProcess } from "../../system/processes.ts";
import { type Flags, projectFrom } from "../settings.ts";

const exitCodeFor = (signal: NodeJS.Signals): number => 128 + constants.signals[signal];

async function acquire(
  session: ProjectClient,
  path: string,
  reason: string,
  waitSeconds: number,
  signal: AbortSignal,
): Promise<number> {
  const deadline = Date.now() + waitSeconds * 1000;
  // The first try does not wait, so that the user hears at once who has it.
  for (let wait_seconds = 0; ; wait_seconds = Math.min(50, (deadline - Date.now()) / 1000)) {
    try {
      return (
        await session.call(
          "claim_paths",
          { paths: [path], reason, wait_seconds: Math.max(wait_seconds, 0) },
          { signal },
        )
      ).fence;
    } catch (error) {
      if (codeOf(error) !== "held") throw error;
      const holder = messageOf(error).split(". Pass")[0];
      if (Date.now() >= deadline) throw new Failure(`Gave up after ${waitSeconds} s: ${holder}.`, "held");
      if (wait_seconds === 0) warn(`coord: waiting. ${holder}.`);
    }
  }
}

/** Keeps a session alive, and says when its lock can no longer be counted on. */
class Lease {
  readonly lost = new AbortController();
  holding = false;
  readonly #session: ProjectClient;
  readonly #ttlMs: number;
  #alarm: NodeJS.Timeout | undefined;

  constructor(session: ProjectClient, ttlMs: number) {
    this.#session = session;
    this.#ttlMs = ttlMs;
  }

  /** How long the command gets to stop, so that it is gone before the lock can pass to another. */
  get graceMs(): number {
    return this.#ttlMs / 6;
  }

  async keep(signal: AbortSignal): Promise<void> {
    const wait = (): Promise<unknown> => sleep(this.#ttlMs / 4, undefined, { signal }).catch(() => {});
    while (!signal.aborted) await Promise.all([this.renew(), wait()]);
    clearTimeout(this.#alarm);
  }

  async renew(): Promise<void> {
    const [sentAt, holding] = [performance.now(), this.holding];
    try {
      const { current_session } = await this.#session.call(
        "get_context",
        { limit: 1 },
        { timeoutMs: this.#ttlMs / 4, retries: 0 },
      );
      if (holding && !current_session?.claims?.length) this.lost.abort("an admin freed it");
      clearTimeout(this.#alarm);
      const safeFor = sentAt + this.#ttlMs - 1.5 * this.graceMs - performance.now();
      this.#alarm = setTimeout(() => this.lost.abort("the server could not be reached to renew it"), safeFor).unref();
    } catch (error) {
      if (!isTemporary(error)) this.lost.abort(messageOf(error));
    }
  }

  /** Notices at once, rather than at the next renewal, when the lock is taken away. */
  async watch(name: string, since: number, signal: AbortSignal): Promise<void> {
    for await (const event of this.#session.follow({ since, types: ["claim.released"], signal })) {
      if (event?.data.session_id === name) await this.renew();
    }
  }
}

async function runHolding(
  lease: Lease,
  [program = "", ...args]: string[],
  fence: number,
  interrupted: AbortSignal,
): Promise<number> {
  // Its own process group, so that stopping it also stops whatever it started.
  const detached = process.platform !== "win32";
  const child = spawn(program, args, {
    stdio: "inherit",
    detached,
    env: { ...process.env, COORD_FENCE: String(fence) },
  });
  tieToThisProcess(child, true);
  const signalAll = (signal: NodeJS.Signals): void => {
    try {
      process.kill((detached ? -1 : 1) * (child.pid as number), signal);
    } catch {
      // Already gone.
    }
  };
  interrupted.addEventListener("abort", () => signalAll(interrupted.reason));
  lease.lost.signal.addEventListener("abort", () => {
    signalAll("SIGTERM");
    setTimeout(() => signalAll("SIGKILL"), lease.graceMs).unref();
  });
  const [code, signal] = await once(child, "exit").catch((error: unknown) => {
    throw new Failure(`Cannot run ${program} (${codeOf(error)}). For a shell line, use: -- sh -c '<line>'`);
  });
  if (lease.lost.signal.aborted) signalAll("SIGKILL");
  return code ?? exitCodeFor(signal);
}

export async function lock(
  name: string,
  command: string[],
  flags: Flags & { ttl: number; wait?: number },
): Promise<void> {
  const interrupted = interruption();
  const path = name.startsWith("lock:") ? name : `lock:${name}`;
  // Only the program's name is shared: its arguments may hold secrets.
  const reason = `running ${basename(command[0] ?? "").slice(0, 100)}`;
  const project = (await projectFrom(flags)).as(undefined);
  const session_id = `lock-${randomBytes(4).toString("hex")}`;
  const { handle } = await project.call("sign_on", {
    session_id,
    machine: hostname(),
    summary: reason,
    ttl_seconds: flags.ttl,
  });
  const session = project.as(handle);
  const lease = new Lease(session, flags.ttl * 1000);
  const done = new AbortController();
  void lease.keep(done.signal);
  try {
    const fence = await acquire(session, path, reason, flags.wait ?? Infinity, interrupted);
    lease.holding = true;
    lease.watch(session_id, fence, done.signal).catch((error: unknown) => lease.lost.abort(messageOf(error)));
    if (!lease.lost.signal.aborted) process.exitCode = await runHolding(lease, command, fence, interrupted);
    if (lease.lost.signal.aborted)
      throw new Failure(`Lost ${path}, so the command was stopped: ${lease.lost.signal.reason}`, "stale_fence");
  } catch (error) {
    if (!interrupted.aborted) throw error;
    process.exitCode = exitCodeFor(interrupted.reason);
  } finally {
    done.abort();
    await session.call("sign_off", {}, { timeoutMs: 2000, retries: 0 }).catch(() => {});
  }
}
