import { rmSync } from "node:fs";
import { join } from "node:path";
import { statePath } from "../../checkout/state/paths.ts";
import { fileName, type Lifetime, Store } from "../../checkout/state/store.ts";
import { DAY, MINUTE } from "../../protocol/time.ts";
import { statOf } from "../../system/files.ts";
import { logged } from "../../system/log.ts";
import type { Dialect } from "../events/agent-event.ts";
import { FACTS } from "./facts.ts";

/** The agent that is no subagent. */
export const MAIN_AGENT = "main";

export const FORGOTTEN_AFTER = 30 * DAY;

/** Shortest first. The end of one is also the end of those before it. */
const LIFETIMES = ["tool", "turn", "conversation"] as const satisfies Lifetime[];

/** What hooks remember about one conversation. The companion can be killed at any moment, so it knows nothing more. */
export class Conversation extends Store {
  readonly dialect: Dialect;
  readonly id: string;

  constructor(stateDir: string, dialect: Dialect, id: string) {
    super(stateDir, statePath(stateDir, "conversations", fileName(id)));
    this.dialect = dialect;
    this.id = id;
  }

  /** The same conversation, as another repository remembers it. */
  in(stateDir: string): Conversation {
    return new Conversation(stateDir, this.dialect, this.id);
  }

  /** Removes the facts that last no longer than `lifetime`. With `agent`, only that agent's tools have ended. */
  end(lifetime: "tool", agent: string): void;
  end(lifetime: (typeof LIFETIMES)[number]): void;
  end(lifetime: (typeof LIFETIMES)[number], agent?: string): void {
    const ended: Lifetime[] = LIFETIMES.slice(0, LIFETIMES.indexOf(lifetime) + 1);
    for (const kind of Object.values(FACTS)) {
      if (!ended.includes(kind.until)) continue;
      if ("prefix" in kind) this.clear(kind, agent);
      else this.set<unknown>(kind, undefined);
    }
  }

  /** A model that signs on under a name of its own choosing acts as that session from then on. */
  adopt(handle: string, agent = MAIN_AGENT): void {
    this.set(FACTS.adoptedHandle.of(agent), handle);
  }

  /** The vendor's id survives a resume and is shared by subagents, so the handle is made from it. */
  get firstHandle(): string {
    return `${this.dialect.handlePrefix}:${this.id}`;
  }

  handle(agent = MAIN_AGENT): string {
    const adopted = (by: string): string | undefined => this.get(FACTS.adoptedHandle.of(by));
    const own = (): string | undefined => (agent === MAIN_AGENT ? undefined : adopted(agent));
    return this.get(FACTS.runnerHandle) ?? own() ?? adopted(MAIN_AGENT) ?? this.firstHandle;
  }

  allHandles(): string[] {
    const lent = this.get(FACTS.runnerHandle);
    return lent ? [lent] : this.ownHandles();
  }

  /** Those that end with the conversation, which a runner's does not. */
  ownHandles(): string[] {
    return [...new Set([this.firstHandle, ...this.all(FACTS.adoptedHandle)])];
  }

  /** The session's name, as the server last gave it. */
  nameOf(handle = this.handle()): string | undefined {
    return this.get(FACTS.sessionName.of(handle));
  }

  /** The names of all its sessions. */
  allNames(): string[] {
    return this.allHandles().flatMap((handle) => this.nameOf(handle) ?? []);
  }

  /** How long the session lasts without a call. */
  ttlOf(handle: string): number {
    return this.get(FACTS.sessionTtl.of(handle)) ?? 30 * MINUTE;
  }

  /** Forgets the other conversations that the server has forgotten too. */
  pruneOthers(): void {
    const all = new Store(this.stateDir, statePath(this.stateDir, "conversations"));
    for (const folder of all.names().map((name) => join(all.folder, name))) {
      if (folder === this.folder || Date.now() - (statOf(folder)?.mtimeMs ?? Date.now()) < FORGOTTEN_AFTER) continue;
      logged("forget an old conversation", () => rmSync(folder, { recursive: true, force: true }));
    }
  }
}
