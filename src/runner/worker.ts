import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { hostname } from "node:os";
import type { ProjectClient } from "../client/connect.ts";
import { brief } from "../protocol/text.ts";
import { SECOND } from "../protocol/time.ts";
import { WorkQueue } from "../system/waiting.ts";

/** A dead runner's task is free again this soon. An idle worker holds nothing, so it can be renewed seldom. */
const TTL_SECONDS = { working: 45, idle: 1800 };

export const newHandle = (): string => `runner:${randomUUID()}`;

/** Ports that were all free at one moment, and so differ. */
export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** One worker's session, and what it is doing. */
export class Worker {
  readonly session: ProjectClient;
  readonly port: number;
  name = "";
  task: { id: string; title: string; since: number } | undefined;
  step = "idle";
  readonly #roles: string[];
  #renewal: NodeJS.Timeout | undefined;
  readonly #heartbeats = new WorkQueue();

  constructor(session: ProjectClient, port: number, roles: string[]) {
    this.session = session;
    this.port = port;
    this.#roles = roles;
  }

  /** Also brings back a session that has expired. */
  async signOn(state: keyof typeof TTL_SECONDS): Promise<void> {
    const ttl_seconds = TTL_SECONDS[state];
    const signedOn = await this.session.call("sign_on", {
      client: "runner",
      machine: hostname(),
      roles: this.#roles,
      ttl_seconds,
    });
    this.name = signedOn.session_id;
    clearInterval(this.#renewal);
    const renew = (): void => void this.session.call("check_in", { sign_on: {} }, { retries: 4 }).catch(() => {});
    this.#renewal = setInterval(renew, (ttl_seconds * SECOND) / 5).unref();
  }

  /** The server hears in order, and the work does not wait for that. */
  setStep(step: string): void {
    this.step = step;
    const summary = this.task ? brief(`${this.task.id}: ${this.task.title}`, 200) : "Waiting for a task";
    void this.#heartbeats.run(() =>
      this.session.call("heartbeat", { status: step, summary }, { retries: 0 }).catch(() => {}),
    );
  }

  async signOff(): Promise<void> {
    clearInterval(this.#renewal);
    await this.session.call("sign_off", {}, { retries: 2, timeoutMs: 3 * SECOND }).catch(() => {});
  }
}
