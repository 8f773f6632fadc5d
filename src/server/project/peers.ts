import { MINUTE, SECOND } from "../../protocol/time.ts";
import type { ProjectAccess } from "../directory/awaited-projects.ts";
import { type DirectoryBinding, directoryStub } from "../directory/directory.ts";
import {
  loseAccess,
  ownersOf,
  type Question,
  questionsFor,
  recordAnswer,
  tokensAwaiting,
} from "../features/tasks/awaited.ts";
import type { ReportedState } from "../features/tasks/watched.ts";
import type { Transaction } from "../kernel/transaction.ts";
import { markTold, type Watcher } from "../kernel/watchers.ts";
import type { ProjectStore } from "./project-store.ts";

/** All that one project asks of another. It is spelt out here because Project imports this file. */
interface Peer {
  watchTasks(waiter: string, ids: string[], dropped: string[]): Promise<ReportedState[] | null>;
  awaitedChanged(project: string, ids?: string[]): Promise<void>;
}

export interface PeersEnv extends DirectoryBinding {
  PROJECT: { getByName(name: string): Peer };
}

const BATCH = 500;
const FIRST_RETRY = 250;
const TIMEOUT = 10 * SECOND;
/** The alarm stands this far behind an exchange, to take it up again if the object dies. */
const BACKSTOP = SECOND;

const DUE_PROJECTS = `SELECT project FROM awaited INDEXED BY awaited_due WHERE due IS NOT NULL
  UNION SELECT project FROM watchers INDEXED BY watchers_due WHERE due IS NOT NULL`;

/** Gives up on `work` after a time. What it was doing may still happen. */
function withTimeout<Result>(ms: number, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`No answer came in ${ms} ms.`)), ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/**
 * Carries waits_for between projects. What is to be said is stored by the transaction that causes it, and cleared only
 * once it has been heard. There is one exchange at a time with each project, so answers apply in order.
 */
export class Peers {
  readonly #store: ProjectStore;
  readonly #env: PeersEnv;
  readonly #afterCommit: () => void;
  readonly #running = new Map<string, Promise<void>>();
  readonly #failing = new Map<string, { failures: number; retryAt: number }>();
  /** Whether the tables may hold work that is not under way. */
  #stale = true;
  #stopped = false;

  constructor(store: ProjectStore, env: PeersEnv, afterCommit: () => void) {
    this.#store = store;
    this.#env = env;
    this.#afterCommit = afterCommit;
  }

  get deadline(): number {
    const retries = [...this.#failing].flatMap(([project, { retryAt }]) => (this.#running.has(project) ? [] : retryAt));
    return Math.min(this.#running.size ? Date.now() + BACKSTOP : Infinity, ...retries);
  }

  markStale(): void {
    this.#stale = true;
  }

  stop(): void {
    this.#stopped = true;
  }

  /** Starts the exchanges that are due, and returns them. */
  start(): Promise<void>[] {
    if (!this.#stale) return [];
    this.#stale = false;
    const due = this.#store.db.column<string>(DUE_PROJECTS);
    for (const project of this.#failing.keys()) if (!due.includes(project)) this.#failing.delete(project);
    return due
      .filter((project) => !this.#running.has(project) && (this.#failing.get(project)?.retryAt ?? 0) <= Date.now())
      .map((project) => {
        const exchange = this.#exchange(project);
        this.#running.set(project, exchange);
        return exchange;
      });
  }

  /** Resolves when the exchanges under way are over, or after a second. */
  async settled(): Promise<void> {
    await withTimeout(SECOND, Promise.all(this.#running.values())).catch(() => {});
  }

  async #exchange(project: string): Promise<void> {
    try {
      do {
        await this.#tell(project);
        if (!this.#stopped) await this.#ask(project);
        this.#failing.delete(project);
      } while (!this.#stopped && questionsFor(this.#store.db, project, 1).length);
    } catch (error) {
      console.error(error);
      const failures = this.#failing.get(project)?.failures ?? 0;
      const retryAt = Date.now() + Math.min(FIRST_RETRY * 2 ** failures, MINUTE);
      this.#failing.set(project, { failures: failures + 1, retryAt });
    }
    this.#running.delete(project);
    this.#stale = true;
    if (!this.#stopped) this.#afterCommit();
  }

  async #tell(project: string): Promise<void> {
    const { db, name } = this.#store;
    const query = "SELECT * FROM watchers INDEXED BY watchers_due WHERE due IS NOT NULL AND project = ? LIMIT ?";
    const watchers = db.all<Watcher>(query, project, BATCH);
    if (watchers.length === 0) return;
    const ids = watchers.map(({ subject }) => subject);
    await withTimeout(TIMEOUT, this.#env.PROJECT.getByName(project).awaitedChanged(name, ids));
    this.#commit(() => {
      for (const watcher of watchers) markTold(db, watcher);
    });
  }

  async #ask(project: string): Promise<void> {
    const { db, name } = this.#store;
    const questions = questionsFor(db, project, BATCH);
    if (questions.length === 0) return;
    const tokens = new Map(questions.map((question) => [question, tokensAwaiting(db, question)]));
    const owners = ownersOf(db, [...tokens.values()].flat());
    const access = await withTimeout(TIMEOUT, this.#access(project, [...owners.keys()]));
    const refused = new Map(
      access.refused.flatMap(({ id: owner, cause }) => (owners.get(owner) ?? []).map((id) => [id, cause])),
    );
    const allowed = (question: Question): string[] => (tokens.get(question) ?? []).filter((id) => !refused.has(id));

    const ids = questions.filter((question) => allowed(question).length).map(({ id }) => id);
    const dropped = questions.filter((question) => !allowed(question).length).map(({ id }) => id);
    const states = access.exists
      ? await withTimeout(TIMEOUT, this.#env.PROJECT.getByName(project).watchTasks(name, ids, dropped))
      : null;
    const answers = new Map(ids.map((id, index) => [id, states?.[index] ?? ("no_project" as const)]));
    this.#commit((tx) => {
      for (const [id, cause] of refused) loseAccess(tx, id, cause, project);
      for (const question of questions) recordAnswer(tx, question, answers.get(question.id), allowed(question));
    });
  }

  async #access(project: string, tokenIds: string[]): Promise<ProjectAccess> {
    return directoryStub(this.#env).awaitProject(this.#store.name, project, tokenIds);
  }

  /** Sweeps first, so that a token which ended during the exchange learns nothing from it. */
  #commit(work: (tx: Transaction) => void): void {
    if (this.#stopped) return;
    this.#store.sweep(Date.now());
    this.#store.transact("server", (tx) => tx.cost.exempt(() => work(tx)));
    this.#afterCommit();
  }
}
