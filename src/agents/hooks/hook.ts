import { hostname } from "node:os";
import type { Results } from "../../api.ts";
import { branchOf, checkoutsAround } from "../../checkout/checkout.ts";
import type { Saved } from "../../checkout/saved.ts";
import { Project } from "../../client/project.ts";
import { Server } from "../../client/server.ts";
import { messageOf } from "../../system/failure.ts";
import { Terminal } from "./conversation.ts";
import { MAIL_AT_ONCE } from "./wording.ts";

/** The fields of Claude Code's hook input that are used. Prompts and file contents are never read. */
export interface HookInput {
  hook_event_name: string;
  session_id: string;
  agent_id?: string;
  cwd: string;
  source?: string;
  tool_name?: string;
  tool_input?: Record<string, unknown>;
  tool_response?: unknown;
}

/** Short enough that, with Node's start-up, work goes on within 2 s, and SessionEnd within its 1.5 s. */
export const PATIENCE_MS = 1200;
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
  readonly input: HookInput;
  readonly home: string;
  readonly saved: Saved;
  readonly terminal: Terminal;
  readonly project: Project;
  warning: string | undefined;

  constructor(home: string, saved: Saved, input: HookInput) {
    this.input = input;
    this.home = home;
    this.saved = saved;
    this.terminal = new Terminal(home, input.session_id);
    // Not the environment's token: a handle works only with the token that the MCP connection uses.
    this.project = new Project(new Server(saved.url, saved.token), saved.project, this.terminal.handle(input.agent_id));
  }

  /** A subagent that shares its parent's session leaves the mail to the parent. */
  get ownsInbox(): boolean {
    return !this.input.agent_id || this.project.handle !== this.terminal.handle();
  }

  /** How far into a session's mail the model has been shown. */
  shownThrough(): number {
    return Number(this.terminal.get(`shown-${this.project.handle}`) ?? 0);
  }

  /** Whether the server has just kept a hook waiting, so that a check that can wait should not try again yet. */
  get backingOff(): boolean {
    return Date.now() - Number(this.terminal.get("timed-out") ?? 0) < BACK_OFF_MS;
  }

  async checkIn({ signOn, mail, ...args }: CheckInOptions): Promise<Results["check_in"] | undefined> {
    const { terminal, project } = this;
    const ours = signOn ? [...checkoutsAround(this.input.cwd)].find(({ home }) => home === this.home) : undefined;
    const sign_on = signOn ? { machine: hostname(), branch: branchOf(ours), again: signOn === "again" } : undefined;
    // After a start or a compaction the model has forgotten what it was shown.
    const mail_after = mail && this.ownsInbox ? (signOn === "again" ? 0 : this.shownThrough()) : undefined;
    const signal = AbortSignal.timeout(PATIENCE_MS);
    try {
      const result = await project.call("check_in", { ...args, sign_on, mail_after, limit: MAIL_AT_ONCE }, { signal });
      const key = `name-${project.handle}`;
      // Positions count within one name's inbox.
      const renamed = result.session_id !== null && (terminal.get(key) ?? result.session_id) !== result.session_id;
      if (result.session_id) terminal.set(key, result.session_id);
      if (renamed || result.mail) terminal.set(`shown-${project.handle}`, String(renamed ? 0 : result.mail?.through));
      if (terminal.get("warned")) for (const fact of ["warned", "timed-out"]) terminal.set(fact, undefined);
      return result;
    } catch (error) {
      if (signal.aborted) terminal.set("timed-out", String(Date.now()));
      if (!terminal.get("warned")) {
        const cause = signal.aborted ? `${this.saved.url} did not answer in time.` : messageOf(error);
        this.warning = `Session Coordinator: ${cause} Work goes on, but edits are not checked against others' claims. Try: coord doctor`;
        terminal.set("warned", "yes");
      }
      return undefined;
    }
  }
}
