import { once } from "node:events";
import { hostname } from "node:os";
import { branchOf, type Checkout, checkoutsAround } from "../../checkout/checkout.ts";
import { EDIT_MODES, type EditMode, type RepoConfig } from "../../checkout/state/config.ts";
import { treeId } from "../../checkout/state/tree-id.ts";
import type { ProjectClient } from "../../client/connect.ts";
import type { Args, Result } from "../../client/types.ts";
import { CoordError } from "../../protocol/errors.ts";
import { HOUR, isRecent, SECOND } from "../../protocol/time.ts";
import { messageOf } from "../../system/failure.ts";
import { logError, logFailure, logged } from "../../system/log.ts";
import { type AgentEvent, type Dialect, type HookInput, runnerHandle } from "../events/agent-event.ts";
import { type CheckIn, MAIL_AT_ONCE, unguardedText } from "../events/wording.ts";
import { type Connection, HOOK_TIMEOUT_MS } from "./connection.ts";
import { Conversation, MAIN_AGENT } from "./conversation.ts";
import { FACTS } from "./facts.ts";
import { markShown, shownThrough } from "./model-queue.ts";

const BACK_OFF = 15 * SECOND;
const RULES_TIMEOUT = 2 * SECOND;

/** Left out under the runner, since only it knows whose words may be acted on. */
const OTHERS_WORDS = { briefing: undefined, mail: undefined, notes: undefined };

interface CheckInOptions extends Omit<Args<"check_in">, "sign_on" | "mail_after" | "limit"> {
  /** "again" signs on and briefs even a live session. */
  signOn?: boolean | "again";
  mail?: boolean;
  /** Takes the notices, and leaves the mail to be shown later. */
  notices?: boolean;
}

/** One event of a conversation, in one project: what a guard is given. */
export class Step {
  readonly connection: Connection;
  readonly event: AgentEvent;
  readonly input: HookInput;
  readonly conversation: Conversation;
  readonly handle: string;
  readonly project: ProjectClient;
  /** By `performance.now`. */
  readonly startedAt = performance.now();
  #outageWarning: string | undefined;

  constructor(connection: Connection, dialect: Dialect, event: AgentEvent, input: HookInput) {
    this.connection = connection;
    this.event = event;
    this.input = input;
    this.conversation = new Conversation(connection.stateDir, dialect, event.conversation);
    // Also cleared here, for a person who resumes a conversation that the runner began.
    this.conversation.set(FACTS.runnerHandle, runnerHandle(input.env));
    this.handle = this.conversation.handle(event.subagent);
    this.project = connection.project.as(this.handle);
  }

  get config(): RepoConfig {
    return this.connection.config;
  }

  get agent(): string {
    return this.event.subagent ?? MAIN_AGENT;
  }

  /** The key of the facts that last for this tool call. */
  get toolKey(): [agent: string, call: string] {
    return [this.agent, this.event.tool?.id ?? this.event.tool?.name ?? ""];
  }

  get isUnderRunner(): boolean {
    return runnerHandle(this.input.env) !== undefined;
  }

  get editMode(): EditMode {
    return EDIT_MODES.find((name) => name === this.input.env.COORD_EDITS) ?? this.config.edits;
  }

  /** The working tree of this repository that the agent is in, if it is in one. */
  get checkout(): Checkout | undefined {
    return [...checkoutsAround(this.event.cwd)].find(({ stateDir }) => stateDir === this.connection.stateDir);
  }

  /** The session's name, if it has been signed on. */
  get name(): string | undefined {
    return this.conversation.nameOf(this.handle);
  }

  /** A subagent that shares its parent's session leaves the mail to the parent. */
  get ownsInbox(): boolean {
    return !this.event.subagent || this.handle !== this.conversation.handle();
  }

  /** Whether text in the reply to this event reaches the model. */
  get reachesModel(): boolean {
    return this.conversation.dialect.contextAt.includes(this.event.kind) && !this.event.carriesNoContext;
  }

  /** Whether the server has just kept a hook waiting, so that a check that can wait should not try again yet. */
  get isBackingOff(): boolean {
    return isRecent(this.conversation.get(FACTS.serverTimedOutAt), BACK_OFF);
  }

  /** Whether the session is known to be live and to have no news. After the machine has slept, it may be neither. */
  get isQuiet(): boolean {
    const { conversation, handle } = this;
    const isLive = (): boolean => isRecent(conversation.get(FACTS.renewedAt.of(handle)), conversation.ttlOf(handle));
    return this.connection.isQuiet(this.name) && isLive();
  }

  /** Set when this step was the first of its conversation to find the server out of reach. */
  get outageWarning(): string | undefined {
    return this.#outageWarning;
  }

  /** Undefined if the server gave no answer. */
  async checkIn({ signOn, mail, notices, ...args }: CheckInOptions): Promise<CheckIn | undefined> {
    const { conversation } = this;
    // The server can judge without these.
    const { tree, branch } = logged("read the working tree's branch", () => this.#whereabouts()) ?? {};
    const who = { client: conversation.dialect.name, machine: hostname(), branch };
    const sign_on = signOn ? { ...who, again: signOn === "again" && !this.isUnderRunner } : undefined;
    // After a start or a compaction the model has forgotten what it was shown.
    const shown = (): number => (signOn === "again" ? 0 : shownThrough(conversation, this.handle));
    const mail_after = mail && this.ownsInbox && !this.isUnderRunner ? shown() : undefined;
    const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
    const caughtUp = this.connection.beginCatchUp();
    const answer = await this.#send(
      { tree, ...args, sign_on, mail_after: notices ? 0 : mail_after, limit: MAIL_AT_ONCE },
      signal,
    ).catch((error: unknown) => this.#noteOutage(error, signal.aborted));
    if (!answer) return undefined;

    const result = { ...answer, ...(notices && { mail: undefined }), ...(this.isUnderRunner && OTHERS_WORDS) };
    const renamed = this.#remember(result);
    if (result.session_id && result.mail && !result.mail.next_cursor && !renamed) caughtUp(result.session_id);
    if (conversation.take(FACTS.hasWarnedOfOutage)) conversation.set(FACTS.serverTimedOutAt, undefined);
    return result.briefing ? { ...result, hasLandingCheck: await this.#hasLandingCheck() } : result;
  }

  /** The briefing goes out without the answer rather than late, and also if coord.toml is broken. */
  async #hasLandingCheck(): Promise<boolean> {
    const read = async (): Promise<boolean> => {
      const { checkout } = this;
      if (!checkout?.gitDir) return false;
      return (await import("./landing-check.ts")).hasLandingCheck(checkout.root, this.config.base);
    };
    const late = once(AbortSignal.timeout(RULES_TIMEOUT), "abort");
    return (await Promise.race([read().catch(logFailure("read coord.toml")), late])) === true;
  }

  #whereabouts(): { tree?: string | undefined; branch?: string | undefined } {
    const { checkout } = this;
    return { tree: checkout && this.editMode === "lines" ? treeId(checkout) : undefined, branch: branchOf(checkout) };
  }

  #noteOutage(error: unknown, timedOut: boolean): undefined {
    const { conversation } = this;
    logError("ask the server", error);
    if (timedOut) conversation.set(FACTS.serverTimedOutAt, Date.now());
    if (conversation.get(FACTS.hasWarnedOfOutage)) return;
    this.#outageWarning = unguardedText(timedOut ? `${this.config.url} did not answer in time.` : messageOf(error));
    conversation.set(FACTS.hasWarnedOfOutage, "yes");
  }

  /** Whether the server was recently found to be too old for this argument or operation. */
  #serverLacks(name: string): boolean {
    return isRecent(this.conversation.get(FACTS.unsupportedAt.of(name)), HOUR);
  }

  /** Teams upgrade piecemeal. An argument that an older server does not know is left out, and claims are still guarded. */
  async #send(args: Args<"check_in">, signal: AbortSignal): Promise<Result<"check_in">> {
    const supported = <Fields extends object>(fields: Fields): Fields =>
      Object.fromEntries(
        Object.entries(fields).filter(([name, value]) => value !== undefined && !this.#serverLacks(name)),
      ) as Fields;
    for (;;) {
      try {
        return await this.project.call(
          "check_in",
          supported({ ...args, sign_on: args.sign_on && supported(args.sign_on) }),
          { signal },
        );
      } catch (error) {
        const name = error instanceof CoordError ? error.details.unsupported : undefined;
        if (typeof name !== "string" || this.#serverLacks(name)) throw error;
        this.conversation.set(FACTS.unsupportedAt.of(name), Date.now());
      }
    }
  }

  /** Says whether the session has come back under another name. */
  #remember({ session_id, mail, ttl_seconds }: Result<"check_in">): boolean {
    const { conversation, handle } = this;
    if (session_id === null) return false;
    const renamed = (this.name ?? session_id) !== session_id;
    conversation.set(FACTS.sessionName.of(handle), session_id);
    if (ttl_seconds) conversation.set(FACTS.sessionTtl.of(handle), ttl_seconds * SECOND);
    conversation.set(FACTS.renewedAt.of(handle), Date.now());
    // Positions count within one name's inbox.
    if (renamed || mail) markShown(conversation, handle, renamed ? 0 : (mail?.through ?? 0));
    return renamed;
  }
}
