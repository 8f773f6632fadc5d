/** One chat link, as its listener sees it. */
export interface Link {
  /** What the service's adapter stored, secrets included. */
  settings: Record<string, string | undefined>;
  /** The last cursor that was delivered, also by an earlier run of the server. */
  cursor: string | undefined;
  /** Aborted when the link is removed or changed, or the server stops. */
  signal: AbortSignal;
  /**
   * Resolves once the update has taken effect and the cursor is stored, with what a webhook would have answered.
   * With an undefined update, only the cursor is stored.
   */
  deliver(update: unknown, cursor?: string): Promise<unknown>;
  /** Says that updates are arriving, which clears a reported failure and resets the back-off. */
  connected(): void;
  /** Shows the link as failing while listening goes on, or with undefined stops showing that. */
  warn(problem: ListenError | undefined): void;
}

/**
 * Listens until the connection ends. It is run again, with back-off, unless the link's signal has been aborted.
 * `<kind>.ts` exports one as `listen`. Each link has a thread, and so the module's variables, to itself.
 */
export type Listener = (link: Link) => Promise<void>;

/** A failure whose message is safe to show. With a remedy the link is shown as failing at once. */
export class ListenError extends Error {
  readonly remedy: string | undefined;
  readonly retryAfterMs: number | undefined;
  /** Keeps the back-off from growing past this. */
  readonly retryWithinMs: number | undefined;

  constructor(message: string, advice: Partial<Pick<ListenError, "remedy" | "retryAfterMs" | "retryWithinMs">> = {}) {
    super(message);
    this.remedy = advice.remedy;
    this.retryAfterMs = advice.retryAfterMs;
    this.retryWithinMs = advice.retryWithinMs;
  }
}
