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

type ErrorCode = keyof typeof HTTP_STATUS;

export interface ErrorBody {
  code: ErrorCode;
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

/** Anything unexpected is logged, and reaches the caller without its stack. */
export function errorBody(error: unknown): ErrorBody {
  if (error instanceof CoordError) return { code: error.code, message: error.message, ...error.details };
  if (String(error).includes("SQLITE_TOOBIG")) {
    return { code: "too_large", message: "This would store a record over the limit of 2 MB. Send less at once." };
  }
  console.error(error);
  return {
    code: "unavailable",
    message: "The server could not finish this call. Try again; a request_id makes the retry safe.",
  };
}

/** RPC drops an error's class and fields, so objects answer with this instead of throwing. */
export type Outcome<T> = { value: T } | { error: ErrorBody };

export async function toOutcome<T>(work: () => T | Promise<T>): Promise<Outcome<T>> {
  try {
    return { value: await work() };
  } catch (error) {
    return { error: errorBody(error) };
  }
}

export function unwrap<T>(outcome: Outcome<T>): T {
  if ("error" in outcome) throw CoordError.from(outcome.error);
  return outcome.value;
}
