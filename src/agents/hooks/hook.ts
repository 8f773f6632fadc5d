import { hostname } from "node:os";
import { branchOf, checkoutsAround } from "../../checkout/checkout.ts";
import { connectSaved } from "../../checkout/connect.ts";
import type { Saved } from "../../checkout/saved.ts";
import type { ProjectClient } from "../../client/connect.ts";
import type { Result } from "../../client/types.ts";
import { messageOf } from "../../system/failure.ts";
import type { AgentEvent, Dialect } from "./agent-event.ts";
import { Conversation } from "./conversation.ts";
import { MAIL_AT_ONCE } from "./wording.ts";

/** Short enough that, with Node's start-up, work goes on within 2 s, and SessionEnd within its 1.5 s. */
export const HOOK_TIMEOUT_MS = 1200;
const BACK_OFF_MS = 15_000;

interface CheckInOptions {
  /** "again" signs on and briefs even a live session. */
  signOn?: boolean | "again";
  mail?: boolean;
  files?: string[];
  claim?: boolean;
  end_turn?: boolean;
}

/** One run of a hook. It never throws for the server's sake: trouble becomes `warning`, once for each outage. */
export class Hook {
  readonly event: AgentEvent;
  readonly home: string;
  readonly saved: Saved;
  readonly conversation: Conversation;
  readonly project: ProjectClient;
  warning: string | undefined;

  constructor(home: string, saved: Saved, dialect: Dialect, event: AgentEvent) {
    this.event = event;
    this.home = home;
    this.saved = saved;
    this.conversation = new Conversation(home, dialect, event.conversation);
    this.project = connectSaved(saved, this.conversation.handle(event.subagent));
  }

  /** A subagent that shares its parent's session leaves the mail to the parent. */
  get ownsInbox(): boolean {
    return !this.event.subagent || this.project.handle !== this.conversation.handle();
  }

  /** How far into a session's mail the model has been shown. */
  shownThrough(): number {
    return Number(this.conversation.get(`shown-${this.project.handle}`) ?? 0);
  }

  /** Whether the server has just kept a hook waiting, so that a check that can wait should not try again yet. */
  get backingOff(): boolean {
    return Date.now() - Number(this.conversation.get("timed-out") ?? 0) < BACK_OFF_MS;
  }

  async checkIn({ signOn, mail, ...args }: CheckInOptions): Promise<Result<"check_in"> | undefined> {
    const { conversation, project } = this;
    const ours = signOn ? [...checkoutsAround(this.event.cwd)].find(({ home }) => home === this.home) : undefined;
    const sign_on = signOn ? { machine: hostname(), branch: branchOf(ours), again: signOn === "again" } : undefined;
    // After a start or a compaction the model has forgotten what it was shown.
    const mail_after = mail && this.ownsInbox ? (signOn === "again" ? 0 : this.shownThrough()) : undefined;
    const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
    try {
      const result = await project.call("check_in", { ...args, sign_on, mail_after, limit: MAIL_AT_ONCE }, { signal });
      const key = `name-${project.handle}`;
      // Positions count within one name's inbox.
      const renamed = result.session_id !== null && (conversation.get(key) ?? result.session_id) !== result.session_id;
      if (result.session_id) conversation.set(key, result.session_id);
      if (renamed || result.mail)
        conversation.set(`shown-${project.handle}`, String(renamed ? 0 : result.mail?.through));
      if (conversation.get("warned")) for (const fact of ["warned", "timed-out"]) conversation.set(fact, undefined);
      return result;
    } catch (error) {
      if (signal.aborted) conversation.set("timed-out", String(Date.now()));
      if (!conversation.get("warned")) {
        const cause = signal.aborted ? `${this.saved.url} did not answer in time.` : messageOf(error);
        this.warning = `Session Coordinator: ${cause} Work goes on, but edits are not checked against others' claims. Try: coord doctor`;
        conversation.set("warned", "yes");
      }
      return undefined;
    }
  }
}
