// Turns whatever went wrong on the way to a coordinator into an error that names the cause.
import { CoordError, type ErrorBody, HTTP_STATUS } from "../protocol/errors.ts";
import { OPERATION_TRAITS } from "../protocol/operations.ts";
import { brief, isRecord } from "../protocol/text.ts";
import type { HttpResponse } from "./transport.ts";

/** At an address that has never answered, a name that does not resolve or an untrusted certificate means a wrong URL. */
const WRONG_ADDRESS = /ENOTFOUND|CERT|UNABLE_TO_VERIFY|ERR_SSL|ERR_TLS|EPROTO|bad port/;

export function cannotReach(url: string, error: unknown): CoordError {
  // fetch keeps the system's error code one level down.
  const { code, message, cause } = Object(error) as { code?: unknown; message?: string; cause?: unknown };
  if (cause) return cannotReach(url, cause);
  const why = typeof code === "string" ? code : (message ?? String(error));
  return new CoordError(
    "unreachable",
    `Cannot reach ${url} (${why}). Check the URL, and that the server is running.`,
    WRONG_ADDRESS.test(why) ? { retryable: false } : {},
  );
}

/** At an address that is known to be right, what looks like a wrong one is the network's doing, and will pass. */
export function asOutage(error: CoordError): CoordError {
  const { retryable, ...details } = error.details;
  if (error.code !== "unreachable" || retryable !== false) return error;
  const hint = "This address has worked before, so this machine may be offline or behind a sign-in page.";
  return new CoordError("unreachable", `${error.message} ${hint}`, details);
}

/** Cloudflare answers these itself, with a page, before or instead of the Worker. */
const CLOUDFLARE_LIMITS: Record<string, string> = {
  1027: "The Cloudflare account has used its 100,000 free requests for today (error 1027). Calls work again at 00:00 UTC, or at once on the paid plan.",
  1102: "Cloudflare ended this call for using more CPU or memory than the plan allows (error 1102). Ask for less at once, or move to the paid plan.",
};

/** The error that a response stands for. */
export function failureIn(url: string, response: HttpResponse, text: string): CoordError {
  const { error } = Object(parseJson(text)) as { error?: unknown };
  const { status } = response;
  if (isRecord(error) && typeof error.code === "string" && typeof error.message === "string") {
    // A gateway may report its own failure in the same shape.
    if (status < 500 || Object.hasOwn(HTTP_STATUS, error.code)) return CoordError.from(error as ErrorBody);
  }
  const final = { status, retryable: false };
  const limit = CLOUDFLARE_LIMITS[/(?:error|code)[^\d]{0,40}(1027|1102)\b/i.exec(text.slice(0, 20_000))?.[1] ?? ""];
  if (limit) return new CoordError("unavailable", limit, final);
  if (status === 413) {
    const advice = "Cloudflare takes 100 MB at most, and a proxy may take less.";
    return new CoordError("too_large", `${url} refused the request as too large (HTTP 413). ${advice}`, final);
  }
  // A browser hides a redirect behind status 0.
  if (status === 0 || (status >= 300 && status < 400)) {
    const target = response.header("location")?.split("?")[0];
    const where = target ? ` to ${brief(target, 200)}` : "";
    return new CoordError("unreachable", `${url} redirects${where}. Give the server's own URL.`, final);
  }
  const title = /<title>([^<]+)</i.exec(text)?.[1];
  const page = /^\s*</.test(text)
    ? ` It sent an HTML page${title ? `, ${JSON.stringify(brief(title, 80))}` : ""}.`
    : isRecord(error) && typeof error.message === "string"
      ? ` It said ${JSON.stringify(brief(error.message, 200))}.`
      : "";
  const isDown = status >= 502 || status === 408 || status === 429;
  const advice = isDown ? "A proxy may have lost the server: check the URL, and that it is running." : "Check the URL.";
  return new CoordError(
    "unreachable",
    `${url} answered HTTP ${status}, but not as a Session Coordinator.${page} ${advice}`,
    isDown ? { status } : final,
  );
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export const traitsOf = (name: string): { repeatable: boolean; args: string } | undefined =>
  Object.hasOwn(OPERATION_TRAITS, name) ? OPERATION_TRAITS[name as keyof typeof OPERATION_TRAITS] : undefined;

/** An error's details, with those that the first releases give only in their sentences. Those no longer change. */
function detailsOf({ message, details }: CoordError): Record<string, unknown> {
  return {
    unknown_argument: /^Unknown argument (?:\S*\.)?(\w+)\. /.exec(message)?.[1],
    unknown_operation: /^There is no operation (\w+)\./.exec(message)?.[1],
    unstorable: message.startsWith("This would store a record"),
    ...details,
  };
}

export const isUnstorable = (error: unknown): boolean =>
  error instanceof CoordError && error.code === "too_large" && detailsOf(error).unstorable === true;

/** A server that does not know an operation or an argument that this client knows must be older than it. */
export function explainOlderServer(error: unknown, operation: string): unknown {
  const known = traitsOf(operation)?.args.split(" ");
  if (!known || !(error instanceof CoordError)) return error;
  const { unknown_argument: argument, unknown_operation } = detailsOf(error);
  const lacksOperation = unknown_operation === operation;
  if (!lacksOperation && !known.includes(argument as string)) return error;
  const missing = lacksOperation ? `the operation ${operation}` : `the argument ${argument} of ${operation}`;
  const message = `The server seems older than this client: it does not have ${missing}. Upgrade the server.`;
  return new CoordError(error.code, lacksOperation ? message : `${message} It said: ${error.message}`, {
    ...error.details,
    unsupported: lacksOperation ? operation : argument,
  });
}
