import type { ProjectEvent } from "../protocol/event-types.ts";
import { SECOND } from "../protocol/time.ts";
import { connect } from "./connect.ts";
import type { Feed } from "./feeds.ts";
import { pause } from "./retry.ts";
import { byUrgency, failureOf, type ProjectRow, projectsOf, rowReader } from "./rollup.ts";
import type { Server } from "./server.ts";

export interface Rollup {
  rows: ProjectRow[];
  /** Why the server as a whole cannot be followed just now. */
  offline?: string | undefined;
}

interface WatchOptions {
  feed: Feed;
  signal: AbortSignal;
  /** The projects to begin with. */
  projects: string[];
  /** Whether to keep to those, and never look for others. */
  fixed?: boolean;
  onChange(rollup: Rollup): void;
}

/** No event tells of a new project, so the list of them is read this often. What has failed is then tried again. */
const LOOK_AGAIN = 15 * SECOND;

/** A burst of events costs one read in this time. */
const SETTLE = 250;

const TYPES = ["session", "task", "message", "project", "unmerged.conflict", "unmerged.resolved", "unmerged.removed"];

const changesSummary = ({ type, data }: ProjectEvent): boolean =>
  !type.startsWith("message.") || data.to === "human" || data.by === "human";

/** One project's row, read again after each event that could change it. */
class Follower {
  #row: ProjectRow;
  /** Why its events are not arriving. */
  lost: ProjectRow["error"];
  readonly #stop = new AbortController();
  readonly #events: (onDown: (error: unknown) => void) => AsyncIterable<ProjectEvent | null>;
  readonly #read: () => Promise<ProjectRow>;
  readonly #changed: () => void;
  #following = false;
  #reading = false;
  #stale = false;

  constructor(server: Server, project: string, feed: Feed, read: () => Promise<ProjectRow>, changed: () => void) {
    const { signal } = this.#stop;
    this.#row = { project };
    this.#events = (onDown) => connect({ server, project }).follow({ types: TYPES, feed, signal, onDown });
    this.#read = read;
    this.#changed = changed;
  }

  get row(): ProjectRow {
    return { ...this.#row, error: this.#row.error ?? this.lost };
  }

  /** Starts, or takes up again whatever has failed. It does nothing to a healthy follower. */
  resume(): void {
    if (!this.#following) void this.#follow();
    else if (this.row.error) void this.#refresh();
  }

  stop(): void {
    this.#stop.abort();
  }

  async #follow(): Promise<void> {
    const onDown = (error: unknown): void => {
      this.lost = failureOf(error);
      this.#changed();
      // A proxy may refuse the stream and still pass calls.
      void this.#refresh();
    };
    this.#following = true;
    try {
      for await (const event of this.#events(onDown)) {
        this.lost = undefined;
        if (!event || changesSummary(event)) void this.#refresh();
      }
    } catch (error) {
      onDown(error);
    }
    this.#following = false;
  }

  /** One read runs at a time, so that answers cannot arrive out of order. */
  async #refresh(): Promise<void> {
    const { signal } = this.#stop;
    this.#stale = true;
    if (this.#reading) return;
    this.#reading = true;
    while (this.#stale && !signal.aborted) {
      this.#stale = false;
      this.#row = { summary: this.#row.summary, ...(await this.#read()) };
      this.#changed();
      await pause(SETTLE, signal);
    }
    this.#reading = false;
  }
}

/** Keeps every project's summary current until the signal aborts. */
export async function watchProjects(server: Server, options: WatchOptions): Promise<void> {
  const { feed, signal, fixed, onChange } = options;
  const followers = new Map<string, Follower>();
  const read = rowReader(server, signal);
  let listingError: string | undefined;

  function changed(): void {
    if (signal.aborted) return;
    const all = [...followers.values()];
    const offline = all.every(({ lost }) => lost) ? (all[0]?.lost?.message ?? listingError) : undefined;
    onChange({ rows: byUrgency(all.map(({ row }) => row)), offline });
  }

  function keepTo(projects: string[]): void {
    for (const [project, follower] of followers) {
      if (projects.includes(project)) continue;
      follower.stop();
      followers.delete(project);
    }
    for (const project of projects) {
      const follower = followers.get(project) ?? new Follower(server, project, feed, () => read(project), changed);
      followers.set(project, follower);
      follower.resume();
    }
    changed();
  }

  signal.addEventListener("abort", () => keepTo([]));
  for (let { projects } = options; !signal.aborted; ) {
    keepTo(projects);
    await pause(LOOK_AGAIN, signal);
    if (fixed || signal.aborted) continue;
    try {
      projects = projectsOf(await server.whoami());
      listingError = undefined;
    } catch (error) {
      listingError = failureOf(error).message;
    }
  }
}
