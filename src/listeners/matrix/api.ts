import { json } from "node:stream/consumers";
import { describeFailure, linkRemedy, type MatrixFailure, matrixUrl, waitInBody } from "../../protocol/matrix.ts";
import { brief, isRecord } from "../../protocol/text.ts";
import { SECOND } from "../../protocol/time.ts";
import { httpTransport } from "../../system/http-transport.ts";
import { type Link, ListenError } from "../listener.ts";

export const POLL = 30 * SECOND;
/** A connection that died while the machine slept never answers, so every request has a limit. */
const PATIENCE = 15 * SECOND;

/** The homeserver refused this one request, and would do so again. */
class Refusal extends ListenError {}

interface Call {
  method?: string;
  query?: Record<string, string> | undefined;
  body?: object;
}

export async function call<Body>(link: Link, path: string[], { method = "GET", query, body }: Call): Promise<Body> {
  link.signal.throwIfAborted();
  const url = matrixUrl(link.settings, path, query);
  const ended = new AbortController();
  const end = (): void => ended.abort();
  const timer = setTimeout(end, method === "GET" ? POLL + PATIENCE : PATIENCE);
  link.signal.addEventListener("abort", end);
  try {
    const response = await httpTransport({
      url,
      method,
      headers: { authorization: `Bearer ${link.settings.access_token}`, "content-type": "application/json" },
      body: body && JSON.stringify(body),
      signal: ended.signal,
    });
    const { status } = response;
    const answer = await json(response.body).catch(() => undefined);
    if (status === 200 && isRecord(answer)) return answer as Body;
    if (status === 200) throw new ListenError("The homeserver's answer was cut short, or is not in Matrix's format");
    const failure: MatrixFailure = isRecord(answer) ? answer : {};
    const message = brief(describeFailure(status, failure), 300);
    const remedy = linkRemedy(status, failure);
    // A proxy's page is no refusal by the homeserver, for which the caller would give up its cursor or a room.
    const isHomeserver = failure.errcode !== undefined || status === 400;
    if (isHomeserver && !remedy && status < 500 && ![408, 429].includes(status)) throw new Refusal(message);
    throw new ListenError(message, {
      remedy,
      retryAfterMs: Number(response.header("retry-after")) * SECOND || waitInBody(failure),
    });
  } catch (error) {
    if (error instanceof ListenError) throw error;
    const why = ended.signal.aborted ? "did not answer in time" : `could not be reached: ${(error as Error).message}`;
    throw new ListenError(`${new URL(url).host} ${why}`);
  } finally {
    clearTimeout(timer);
    link.signal.removeEventListener("abort", end);
  }
}

export function ignoreRefusal(error: unknown): undefined {
  if (error instanceof Refusal) return undefined;
  throw error;
}
