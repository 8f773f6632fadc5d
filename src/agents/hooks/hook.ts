import { hostname } from "node:os";
import { branchOf, type Checkout, checkoutsAround } from "../../checkout/checkout.ts";
import { EDIT_MODES, type EditMode, type Saved } from "../../checkout/saved.ts";
import { treeId } from "../../checkout/tree-id.ts";
import type { ProjectClient } from "../../client/connect.ts";
import type { Args, Result } from "../../client/types.ts";
import { CoordError } from "../../protocol/errors.ts";
import { HOUR, SECOND } from "../../protocol/time.ts";
import { messageOf } from "../../system/failure.ts";
import { type AgentEvent, type Dialect, type HookInput, runnerHandle } from "./agent-event.ts";
import { Conversation } from "./conversation.ts";
import type { Link } from "./link.ts";
import { HOOK_TIMEOUT_MS } from "./link.ts";
import { markShown, shownThrough } from "./shown-mail.ts";
import { MAIL_AT_ONCE, unguardedText } from "./wording.ts";

const BACK_OFF = 15 * SECOND;

/** Left out under the runner, since only it knows whose words may be acted on. */
const OTHERS_WORDS = { briefing: undefined, mail: undefined, notes: undefined };

interface CheckInOptions extends Omit<Args<"check_in">, "sign_on" | "mail_after" | "limit"> {
  /** "again" signs on and briefs even a live session. */
  signOn?: boolean | "again";
  mail?: boolean;
  /** Takes the notices, and leaves the mail to be shown later. */
  notices?: boolean;
}

/** One run of a hook, in one project. It never throws for the server's sake: trouble becomes `warning`, once an outage. */
export class Hook {
  readonly link: Link;
  readonly event: AgentEvent;
  readonly input: HookInput;
  readonly conversation: Conversation;
  readonly project: ProjectClient;
  warning: string | undefined;
  readonly #handle: string;

  constructor(link: Link, dialect: Dialect, event: AgentEvent, input: HookInput) {
    this.link = link;
    this.event = event;
    this.input = input;
    this.conversation = new Conversation(link.home, dialect, event.conversation);
    // Also cleared here, for a person who resumes a conversation that the runner began.
    this.conversation.set("runner", runnerHandle(input.env));
    this.#handle = this.conversation.handle(event.subagent);
    this.project = link.project.as(this.#handle);
  }

  get saved(): Saved {
    return this.link.saved;
  }

  get isUnderRunner(): boolean {
    return runnerHandle(this.input.env) !== undefined;
  }

  get editMode(): EditMode {
    return EDIT_MODES.find((name) => name === this.input.env.COORD_EDITS) ?? this.saved.edits;
  }

  /** The working tree of this repository that the agent is in, if it is in one. */
  get checkout(): Checkout | undefined {
    return [...checkoutsAround(this.event.cwd)].find(({ home }) => home === this.link.home);
  }

  /** The session's name, if it has been signed on. */
  get name(): string | undefined {
    return this.conversation.nameOf(this.project.handle);
  }

  /** A subagent that shares its parent's session leaves the mail to the parent. */
  get ownsInbox(): boolean {
    return !this.event.subagent || this.project.handle !== this.conversation.handle();
  }

  /** Whether the server has just kept a hook waiting, so that a check that can wait should not try again yet. */
  get backingOff(): boolean {
    return Date.now() - Number(this.conversation.get("timed-out") ?? 0) < BACK_OFF;
  }

  async checkIn({ signOn, mail, notices, ...args }: CheckInOptions): Promise<Result<"check_in"> | undefined> {
    const { conversation } = this;
    const ours = this.checkout;
    const tree = ours && this.editMode === "lines" ? treeId(ours) : undefined;
    const who = { client: conversation.dialect.name, machine: hostname(), branch: branchOf(ours) };
    const sign_on = signOn ? { ...who, again: signOn === "again" && !this.isUnderRunner } : undefined;
    // After a start or a compaction the model has forgotten what it was shown.
    const shown = (): number => (signOn === "again" ? 0 : shownThrough(conversation, this.#handle));
    const mail_after = mail && this.ownsInbox && !this.isUnderRunner ? shown() : undefined;
    const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
    const caughtUp = this.link.beginCatchUp();
    try {
      const answer = await this.#send(
        { tree, ...args, sign_on, mail_after: notices ? 0 : mail_after, limit: MAIL_AT_ONCE },
        signal,
      );
      const result = { ...answer, ...(notices && { mail: undefined }), ...(this.isUnderRunner && OTHERS_WORDS) };
      const renamed = this.#remember(result);
      if (result.session_id && result.mail && !result.mail.next_cursor && !renamed) caughtUp(result.session_id);
      if (conversation.get("warned")) for (const fact of ["warned", "timed-out"]) conversation.set(fact, undefined);
      return result;
    } catch (error) {
      if (signal.aborted) conversation.set("timed-out", String(Date.now()));
      if (!conversation.get("warned")) {
        this.warning = unguardedText(signal.aborted ? `${this.saved.url} did not answer in time.` : messageOf(error));
        conversation.set("warned", "yes");
      }
      return undefined;
    }
  }

  /** Whether the server was recently found to be too old for this argument or operation. */
  serverLacks(name: string): boolean {
    return Date.now() - Number(this.conversation.get(`unsupported-${name}`) ?? 0) < HOUR;
  }

  /** Teams upgrade piecemeal. An argument that an older server does not know is left out, and claims are still guarded. */
  async #send(args: Args<"check_in">, signal: AbortSignal): Promise<Result<"check_in">> {
    const supported = <Fields extends object>(fields: Fields): Fields =>
      Object.fromEntries(
        Object.entries(fields).filter(([name, value]) => value !== undefined && !this.serverLacks(name)),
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
        if (typeof name !== "string" || this.serverLacks(name)) throw error;
        this.conversation.set(`unsupported-${name}`, String(Date.now()));
      }
    }
  }

  /** Says whether the session has come back under another name. */
  #remember({ session_id, mail, ttl_seconds }: Result<"check_in">): boolean {
    const { conversation } = this;
    const handle = this.#handle;
    if (session_id === null) return false;
    const renamed = (this.name ?? session_id) !== session_id;
    conversation.set(`name-${handle}`, session_id);
    if (ttl_seconds) conversation.set(`ttl-${handle}`, String(ttl_seconds * SECOND));
    conversation.set(`renewed-${handle}`, String(Date.now()));
    // Positions count within one name's inbox.
    if (renamed || mail) markShown(conversation, handle, renamed ? 0 : (mail?.through ?? 0));
    return renamed;
  }
}
