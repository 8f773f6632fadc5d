import { setTimeout as sleep } from "node:timers/promises";
import type { Result } from "../api.ts";
import type { ProjectEvent } from "../protocol/event-types.ts";
import { projectPath } from "../protocol/project-name.ts";
import { codeOf } from "../system/failure.ts";
import { allPages } from "./pages.ts";
import type { RequestOptions, Server } from "./server.ts";

/** The server sends a keep-alive every 15 s, so this much silence means that the connection is dead. */
const SILENCE_MS = 40_000;

export const isPassing = (error: unknown): boolean =>
  ["unreachable", "unavailable", "rate_limited", "ECONNRESET"].includes(codeOf(error) ?? "");

interface FollowOptions {
  since?: number | undefined;
  types?: string[] | undefined;
  signal?: AbortSignal | undefined;
  /** Called once for each outage. */
  onDown?: ((error: unknown) => void) | undefined;
}

/** One project on a server, as one caller. */
export class Project {
  readonly server: Server;
  readonly name: string;
  readonly handle: string | undefined;

  constructor(server: Server, name: string, handle?: string) {
    this.server = server;
    this.name = name;
    this.handle = handle;
  }

  as(handle: string | undefined): Project {
    return new Project(this.server, this.name, handle);
  }

  call<Name extends string>(operation: Name, args: object = {}, options?: RequestOptions): Promise<Result<Name>> {
    const path = `/api/${projectPath(this.name)}/${encodeURIComponent(operation)}`;
    return this.server.json("POST", path, { handle: this.handle, ...args }, options);
  }

  /** Every page of a list. */
  pages<Name extends string>(operation: Name, args: object = {}): Promise<Result<Name>[]> {
    return allPages((paging) => this.call(operation, { ...args, ...paging }));
  }

  /** Events as they happen, reconnecting from the cursor until aborted. Gives null each time it has connected. */
  async *follow({ since, types = [], signal, onDown }: FollowOptions): AsyncGenerator<ProjectEvent | null> {
    let cursor = since;
    for (let failures = 0; !signal?.aborted; failures++) {
      try {
        const query = new URLSearchParams({ types: types.join(), since: String(cursor ?? "") });
        const stream = await this.server.open("GET", `/events/${projectPath(this.name)}?${query}`, {
          timeoutMs: SILENCE_MS,
          signal,
        });
        failures = 0;
        let rest = "";
        for await (const chunk of stream.setEncoding("utf8")) {
          const lines = (rest + chunk).split("\n");
          rest = lines.pop() ?? "";
          for (const line of lines) {
            if (line === ": connected") yield null;
            if (line.startsWith("id: ")) cursor ??= Number(line.slice(4));
            if (!line.startsWith("data: ")) continue;
            const event = JSON.parse(line.slice(6)) as ProjectEvent;
            cursor = event.seq;
            yield event;
          }
        }
      } catch (error) {
        if (signal?.aborted) return;
        if (!isPassing(error)) throw error;
        if (failures === 0) onDown?.(error);
      }
      await sleep(Math.min(200 * 2 ** failures, 5000), undefined, { signal }).catch(() => {});
    }
  }
}
