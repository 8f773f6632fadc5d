import { DurableObject } from "cloudflare:workers";
import type { Token, TokenStatus } from "../kernel/access.ts";
import { Database, migrate } from "../kernel/database.ts";
import { type Outcome, toOutcome } from "../kernel/outcome.ts";
import { markChanged } from "../kernel/watchers.ts";
import { awaitProject, type ProjectAccess } from "./awaited-projects.ts";
import { Changes } from "./changes.ts";
import {
  type CodeRow,
  type CodeStatus,
  codeStatuses,
  insertCode,
  openCode,
  type Presented,
  purgeCodes,
  spendCode,
  withdrawCode,
  withdrawCodesOf,
} from "./codes.ts";
import { allInvitations, type Redeemed, redeem } from "./invitations.ts";
import { DIRECTORY_MIGRATIONS } from "./migrations.ts";
import { type Consent, type Exchange, type ExchangeAnswer, type GrantKey, Grants } from "./oauth/grants.ts";
import { noteListener, revokeFamily, tokenStatuses } from "./revocations.ts";
import {
  dueCalls,
  FIRST_RETRY,
  forgetFailures,
  nextRetry,
  type ProjectCall,
  type Projects,
  pendingCalls,
  revocationCalls,
  sendCalls,
  watcherCalls,
} from "./tell-projects.ts";
import { allTokens, type IssuedToken, insertToken } from "./tokens.ts";

export interface DirectoryBinding {
  DIRECTORY: DurableObjectNamespace<Directory>;
}

/** A stub breaks for good after a throw, so every use makes a new one. */
export const directoryStub = (env: DirectoryBinding): DurableObjectStub<Directory> =>
  env.DIRECTORY.getByName("directory");

/** The one object that knows every token and the name of every project. Calls read it through caches.ts. */
export class Directory extends DurableObject<{ PROJECT: Projects }> {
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
    const ids = revokeFamily(this.#db, id);
    await this.#changeCodes((db) => withdrawCodesOf(db, ids));
    // A new revocation is tried at once, even on a failing project. The alarm is in case this object is reset meanwhile.
    const calls = revocationCalls(this.#db);
    if (calls.length) await this.#wakeBy(Date.now() + FIRST_RETRY);
    await this.#tell(calls);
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
    return allInvitations(this.#db);
  }

  withdrawInvitation(hash: string): Promise<CodeRow["state"] | undefined> {
    return this.#changeCodes((db) => withdrawCode(db, hash));
  }

  redeemInvitation(presented: Presented): Promise<Outcome<Redeemed>> {
    return toOutcome(() => this.#changeCodes((db) => redeem(db, presented)));
  }

  /** Uses a sign-in code up, and returns the token that it sealed. */
  redeemSignIn(presented: Presented): Promise<Outcome<string>> {
    return toOutcome(() => this.#changeCodes((db) => spendCode(db, presented).content));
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

  tokenStatuses(): TokenStatus[] {
    return tokenStatuses(this.#db);
  }

  noteListener(tokenId: string, project: string): boolean {
    return noteListener(this.#db, tokenId, project);
  }

  override async alarm(): Promise<void> {
    await this.#changeCodes(() => undefined);
    await this.#tell(dueCalls(this.#db, pendingCalls(this.#db)));
  }

  /** Sets the alarm for whatever is still untold afterwards. */
  async #tell(calls: ProjectCall[]): Promise<void> {
    await sendCalls(this.#db, this.env.PROJECT, calls);
    const next = nextRetry(this.#db);
    if (next < Infinity) await this.#wakeBy(next);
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
    // In case this object is reset while it tells them.
    await this.#wakeBy(Date.now() + FIRST_RETRY);
    this.ctx.waitUntil(this.#tell(dueCalls(this.#db, watcherCalls(this.#db))));
  }

  removeProject(name: string): void {
    this.#db.run("DELETE FROM watchers WHERE project = ?", name);
    forgetFailures(this.#db, name);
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
