export const HTTP_STATUS = {
  invalid_argument: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  wrong_type: 409,
  held: 409,
  blocked: 409,
  full: 409,
  stale_fence: 409,
  not_signed_on: 409,
  session_expired: 409,
  too_large: 413,
  rate_limited: 429,
  unavailable: 503,
} as const;

type ServerErrorCode = keyof typeof HTTP_STATUS;

/** `unreachable` comes from the client itself, when no coordinator answered. */
export type ErrorCode = ServerErrorCode | "unreachable";

export interface ErrorBody {
  code: ServerErrorCode;
  message: string;
  [detail: string]: unknown;
}

/** The one error callers see. Its message names the cause and the next step. */
export class CoordError extends Error {
  readonly code: ErrorCode;
  readonly details: Record<string, unknown>;

  constructor(code: ErrorCode, message: string, details: Record<string, unknown> = {}) {
    super(message);
    this.code = code;
    this.details = details;
  }

  static from({ code, message, ...details }: ErrorBody): CoordError {
    return new CoordError(code, message, details);
  }
}
