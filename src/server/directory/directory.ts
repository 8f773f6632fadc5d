import { DurableObject } from "cloudflare:workers";
import { matchesWildcard } from "../../protocol/text.ts";
import { SECOND } from "../../protocol/time.ts";
import type { Token, TokenStatus } from "../kernel/access.ts";
import { Database, migrate } from "../kernel/database.ts";
import { type Outcome, toOutcome } from "../kernel/outcome.ts";
import { markChanged, markTold, type Watcher } from "../kernel/watchers.ts";
import { awaitProject, type ProjectAccess } from "./awaited-projects.ts";
import { Changes } from "./changes.ts";
import {
  type CodeRow,
  type CodeStatus,
  closeCode,
  codeStatuses,
  insertCode,
  openCode,
  type Presented,
  purgeCodes,
  withdrawCodesOf,
} from "./codes.ts";
import { type Redeemed, redeem } from "./invitations.ts";
import { DIRECTORY_MIGRATIONS } from "./migrations.ts";
import { type Consent, type Exchange, type ExchangeAnswer, type GrantKey, Grants } from "./oauth/grants.ts";
import { allTokens, deleteFamily, type IssuedToken, insertToken } from "./tokens.ts";

/** All that the Directory asks of a project. It is spelt out here because Project imports this file. */
interface DirectoryEnv {
  PROJECT: {
    getByName(name: string): {
      tokenRevoked(tokenId: string): Promise<void>;
      awaitedChanged(project: string): Promise<void>;
    };
  };
}

const RETRY_WATCHERS = 2 * SECOND;

export interface DirectoryBinding {
  DIRECTORY: DurableObjectNamespace<Directory>;
}

/** A stub breaks for good after a throw, so every use makes a new one. */
export const directoryStub = (env: DirectoryBinding): DurableObjectStub<Directory> =>
  env.DIRECTORY.getByName("directory");

/** The one object that knows every token and the name of every project. Calls read it through caches.ts. */
export class Directory extends DurableObject<DirectoryEnv> {
  #opened: Database | undefined;
  /** Kept between changes, so that wrong guesses read no rows. */
  #codeStatuses: (CodeStatus & { id: string })[] | undefined;
  #openedGrants: Grants | undefined;
  readonly #chatChanges = new Changes();

  get #db(): Database {
    if (this.#opened) return this.#opened;
    const db = new Database(this.ctx.storage.sql);
    this.ctx.storage.transactionSync(() => migrate(db, DIRECTORY_MIGRATIONS));
    this.#opened = db;
    return db;
  }

  get #grants(): Grants {
    this.#openedGrants ??= new Grants(this.#db, (id) => this.revokeToken(id));
    return this.#openedGrants;
  }

  tokens(): Promise<Outcome<IssuedToken[]>> {
    return toOutcome(() => allTokens(this.#db));
  }

  addToken(token: IssuedToken): Promise<Outcome<void>> {
    return toOutcome(() => insertToken(this.#db, token));
  }

  /** Revokes a token and all that belong to it, and returns their ids. */
  async revokeToken(id: string): Promise<string[]> {
    const db = this.#db;
    const projects = this.projects();
    const family = deleteFamily(db, id);
    for (const token of family) {
      db.put("revoked_tokens", { id: token.id });
      // Any project that the token could open may hold work of its own, so each is told like one with a stream.
      for (const { name } of projects) {
        if (token.projects.some((pattern) => matchesWildcard(pattern, name)))
          db.run("INSERT OR IGNORE INTO listeners VALUES (?, ?)", token.id, name);
      }
    }
    const ids = family.map((token) => token.id);
    await this.#changeCodes(() => withdrawCodesOf(db, ids));
    await this.#announceRevocations();
    return ids;
  }

  codeStatuses(): (CodeStatus & { id: string })[] {
    this.#codeStatuses ??= codeStatuses(this.#db);
    return this.#codeStatuses;
  }

  addCode(code: CodeRow, rootMark: string): Promise<Outcome<void>> {
    return toOutcome(() => this.#changeCodes((db) => insertCode(db, code, rootMark)));
  }

  peekCode(presented: Presented): Promise<Outcome<CodeRow>> {
    return toOutcome(() => openCode(this.#db, presented));
  }

  invitations(): CodeRow[] {
    return this.#db.all("SELECT * FROM codes WHERE kind = 'invitation' ORDER BY created_at");
  }

  /** Returns the state that it found the invitation in. */
  withdrawInvitation(hash: string): Promise<CodeRow["state"] | undefined> {
    return this.#changeCodes((db) => {
      const code = db.get<CodeRow>("SELECT * FROM codes WHERE hash = ?", hash);
      if (code?.state === "open") closeCode(db, code, "withdrawn");
      return code?.state;
    });
  }

  redeemInvitation(presented: Presented): Promise<Outcome<Redeemed>> {
    return toOutcome(() => this.#changeCodes((db) => redeem(db, presented)));
  }

  /** Uses a sign-in code up, and returns the token that it sealed. */
  redeemSignIn(presented: Presented): Promise<Outcome<string>> {
    return toOutcome(() =>
      this.#changeCodes((db) => {
        const code = openCode(db, presented);
        closeCode(db, code, "used");
        return code.content;
      }),
    );
  }

  /** Runs a transaction on the codes, and then purges old ones and sets the alarm for the next. */
  async #changeCodes<Result>(change: (db: Database) => Result): Promise<Result> {
    const db = this.#db;
    const result = this.ctx.storage.transactionSync(() => change(db));
    this.#codeStatuses = undefined;
    const nextPurge = purgeCodes(db);
    if (nextPurge !== undefined) await this.#wakeBy(nextPurge);
    return result;
  }

  /** Sets the one alarm, unless it is due sooner already. While the alarm is running, none is set. */
  async #wakeBy(time: number): Promise<void> {
    if (time < ((await this.ctx.storage.getAlarm()) ?? Infinity)) await this.ctx.storage.setAlarm(time);
  }

  /** Every token that this server has issued, revoked ones included. */
  tokenStatuses(): TokenStatus[] {
    const issued = this.#db.all<Omit<TokenStatus, "revoked">>("SELECT id, expires_at AS expiresAt FROM tokens");
    return [
      ...issued.map((token) => ({ ...token, revoked: false })),
      ...this.#db.column<string>("SELECT id FROM revoked_tokens").map((id) => ({ id, expiresAt: null, revoked: true })),
    ];
  }

  /** Remembers where a token has had a stream, for its revocation. False if it has been revoked already. */
  noteListener(tokenId: string, project: string): boolean {
    if (!this.#db.get("SELECT 1 FROM tokens WHERE id = ?", tokenId)) return false;
    this.#db.run("INSERT OR IGNORE INTO listeners VALUES (?, ?)", tokenId, project);
    return true;
  }

  override async alarm(): Promise<void> {
    await this.#changeCodes(() => undefined);
    await Promise.all([this.#announceRevocations(), this.#tellWatchers()]);
  }

  /** Streams and schedules never recheck their token, so their projects are told. The alarm retries failures. */
  async #announceRevocations(): Promise<void> {
    const open = this.#db.all<{ token_id: string; project: string }>(
      "SELECT * FROM listeners WHERE token_id NOT IN (SELECT id FROM tokens)",
    );
    if (open.length === 0) return;
    await this.#wakeBy(Date.now() + 3 * SECOND);
    await Promise.allSettled(
      open.map(async ({ token_id, project }) => {
        await this.env.PROJECT.getByName(project).tokenRevoked(token_id);
        this.#db.run("DELETE FROM listeners WHERE token_id = ? AND project = ?", token_id, project);
      }),
    );
  }

  addGrant(holder: Token, consent: Consent): Promise<Outcome<string>> {
    return toOutcome(() => this.#grants.add(holder, consent));
  }

  exchangeGrant(id: string, request: Exchange): Promise<ExchangeAnswer | undefined> {
    return this.#grants.exchange(id, request);
  }

  grants(): Promise<{ id: string; redirect_host: string }[]> {
    return this.#grants.list();
  }

  grantKeys(): GrantKey[] {
    return this.#grants.keys();
  }

  projects(): { name: string; created_at: number }[] {
    return this.#db.all("SELECT * FROM projects ORDER BY name");
  }

  /** A project also calls this after an import has replaced it. */
  async addProject(name: string): Promise<void> {
    this.#db.run("INSERT OR IGNORE INTO projects VALUES (?, ?)", name, Date.now());
    await this.projectChanged(name);
  }

  async awaitProject(waiter: string, project: string, tokenIds: string[]): Promise<ProjectAccess> {
    const access = awaitProject(this.#db, waiter, project, tokenIds);
    // Otherwise each mistyped name would leave a watch for good.
    if (!access.exists && access.refused.length === tokenIds.length) await this.projectChanged(project, waiter);
    return access;
  }

  /** Has the projects that wait for tasks of this one look at it again: all of them, or one. */
  async projectChanged(name: string, waiter?: string): Promise<void> {
    if (!markChanged(this.#db, name, waiter)) return;
    await this.#wakeBy(Date.now() + RETRY_WATCHERS);
    this.ctx.waitUntil(this.#tellWatchers());
  }

  /** The alarm is set first, to retry those that fail. */
  async #tellWatchers(): Promise<void> {
    const watchers = this.#db.all<Watcher>("SELECT * FROM watchers WHERE due IS NOT NULL");
    if (watchers.length) await this.#wakeBy(Date.now() + RETRY_WATCHERS);
    await Promise.allSettled(
      watchers.map(async (watcher) => {
        await this.env.PROJECT.getByName(watcher.project).awaitedChanged(watcher.subject);
        markTold(this.#db, watcher);
      }),
    );
  }

  removeProject(name: string): void {
    this.#db.run("DELETE FROM watchers WHERE project = ?", name);
    this.#db.run("DELETE FROM projects WHERE name = ?", name);
    this.#db.run("DELETE FROM chat_routes WHERE project = ?", name);
    this.chatsChanged();
  }

  /** Which project each chat service's requests are for. The project verifies them. */
  chatRoutes(): { id: string; project: string }[] {
    return this.#db.all("SELECT * FROM chat_routes");
  }

  /** The projects that have had a chat, for `coord serve`. Given the current version, it waits for a change. */
  async chatProjects(known: string | undefined): Promise<{ version: string; projects: string[] }> {
    const version = await this.#chatChanges.after(known);
    return { version, projects: this.#db.column<string>("SELECT DISTINCT project FROM chat_routes") };
  }

  chatsChanged(): void {
    this.#chatChanges.announce();
  }

  addChatRoute(id: string, project: string): void {
    this.#db.put("chat_routes", { id, project });
  }
}
