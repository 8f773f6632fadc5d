/** A failure that the user can act on. It is printed without a stack. */
export class Failure extends Error {
  readonly code: string;
  readonly details: Record<string, unknown>;

  constructor(message: string, code = "failed", details: Record<string, unknown> = {}) {
    super(message);
    this.code = code;
    this.details = details;
  }
}

export const codeOf = (error: unknown): string | undefined => (error as { code?: string } | null)?.code;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
