import type { ProjectEvent } from "../protocol/event-types.ts";
import { type Feed, sseFeed } from "./feeds.ts";
import { backOff, isTemporary, pause } from "./retry.ts";
import type { Server } from "./server.ts";
import type { EventOptions } from "./types.ts";

export interface FollowOptions extends EventOptions {
  feed?: Feed | undefined;
  /** Called once for each outage. */
  onDown?: ((error: unknown) => void) | undefined;
}

/** Events at `path`, reconnecting from the cursor until aborted. Gives null each time it has connected. */
export async function* follow(
  server: Server,
  path: string,
  { since, types = [], signal, feed = sseFeed, onDown }: FollowOptions,
): AsyncGenerator<ProjectEvent | null, void, undefined> {
  let cursor = since;
  let isDown = false;
  for (let failures = 0; !signal?.aborted; failures++) {
    let delay = backOff(failures);
    try {
      const query = new URLSearchParams({ types: types.join(), since: String(cursor ?? "") });
      for await (const item of feed(server, `${path}?${query}`, signal)) {
        if (signal?.aborted) return;
        server.markAnswered();
        isDown = false;
        failures = 0;
        delay = backOff(0);
        if ("passed" in item) {
          cursor = item.passed;
          continue;
        }
        cursor = "seq" in item ? item.seq : (cursor ?? item.start);
        yield "seq" in item ? item : null;
      }
    } catch (error) {
      if (signal?.aborted) return;
      if (!isTemporary(error)) throw error;
      if (!isDown) onDown?.(error);
      isDown = true;
      delay = backOff(failures, error);
    }
    await pause(delay, signal);
  }
}
