import { CoordError, type ErrorBody } from "../../protocol/errors.ts";
import { platformError } from "./platform-errors.ts";

/** Anything unexpected is logged, and reaches the caller without its stack. */
export function errorBody(error: unknown): ErrorBody {
  if (error instanceof CoordError && error.code !== "unreachable")
    return { code: error.code, message: error.message, ...error.details };
  if (String(error).includes("SQLITE_TOOBIG")) {
    const message = "This would store a record over the limit of 2 MB. Send less at once.";
    return { code: "too_large", message, unstorable: true };
  }
  console.error(error);
  const message = "The server could not finish this call. Try again; a request_id makes the retry safe.";
  return platformError(error) ?? { code: "unavailable", message };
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
