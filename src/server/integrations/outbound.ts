import { brief } from "../../protocol/text.ts";
import { SECOND } from "../../protocol/time.ts";
import { VERSION } from "../../protocol/version.ts";
import { urlProblem } from "./url-guard.ts";

const TIMEOUT = 10 * SECOND;
const MAX_ANSWER = 256 * 1024;

interface DeliveryAdvice {
  permanent?: boolean | undefined;
  remedy?: string | undefined;
  retryAfterMs?: number | undefined;
  movedTo?: string | undefined;
  untilHeard?: boolean | undefined;
}

/** A failure is of one of three sorts: never (`permanent`), fix the link (`remedy`), or else try again. */
export class DeliveryError extends Error {
  /** This one message can never be delivered, though the link is sound. */
  readonly permanent: boolean;
  /** What a person has to do before anything can be delivered. The message is kept until then. */
  readonly remedy: string | undefined;
  readonly retryAfterMs: number | undefined;
  /** The chat's new id, where the service has moved it. */
  readonly movedTo: string | undefined;
  /** The service delivers nothing to this chat until a person writes in it, so trying again is of no use. */
  readonly untilHeard: boolean;

  constructor(
    message: string,
    { permanent = false, remedy, retryAfterMs, movedTo, untilHeard = false }: DeliveryAdvice = {},
  ) {
    super(brief(message, 300));
    this.permanent = permanent && remedy === undefined;
    this.remedy = remedy;
    this.retryAfterMs = retryAfterMs;
    this.movedTo = movedTo;
    this.untilHeard = untilHeard;
  }
}

export interface OutboundResponse<Body> {
  ok: boolean;
  status: number;
  /** Empty when the answer is not JSON. */
  body: Partial<Body>;
  headers: Headers;
  retryAfterMs: number | undefined;
}

/** The error for a chat service's failed response. A 4xx is permanent, unless it is about load or credentials. */
export function serviceError(
  service: string,
  { status, retryAfterMs }: OutboundResponse<unknown>,
  detail?: string,
  retryAfterSeconds?: number,
): DeliveryError {
  return new DeliveryError(`${service} answered HTTP ${status}${detail ? `: ${detail}` : ""}`, {
    permanent: status >= 400 && status < 500 && ![401, 408, 429].includes(status),
    retryAfterMs: retryAfterSeconds === undefined ? retryAfterMs : retryAfterSeconds * SECOND,
  });
}

function retryAfter(header: string | null): number | undefined {
  const wait = /^[\d.]+$/.test(header ?? "") ? Number(header) * SECOND : Date.parse(header ?? "") - Date.now();
  return wait >= 0 ? wait : undefined;
}

async function readJson<Body>({ body }: Response): Promise<Partial<Body>> {
  const decoder = new TextDecoder();
  let text = "";
  for await (const chunk of body ?? []) {
    text += decoder.decode(chunk, { stream: true });
    if (text.length > MAX_ANSWER) break;
  }
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

/** Makes every outgoing HTTP request of the server, with the URL check and a timeout. */
export class Outbound {
  readonly allowPrivate: boolean;
  #underWay = 0;

  constructor(allowPrivate: boolean) {
    this.allowPrivate = allowPrivate;
  }

  get isBusy(): boolean {
    return this.#underWay > 0;
  }

  async request<Body>(
    method: string,
    url: string,
    headers: Record<string, string>,
    body?: string,
  ): Promise<OutboundResponse<Body>> {
    const problem = urlProblem(url, this.allowPrivate);
    if (problem) throw new DeliveryError(`The URL ${problem}.`);
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), TIMEOUT);
    this.#underWay++;
    try {
      const sent = {
        "content-type": "application/json; charset=utf-8",
        "user-agent": `session-coordinator/${VERSION}`,
        ...headers,
      };
      const response = await fetch(url, { method, headers: sent, body, redirect: "manual", signal: timeout.signal });
      const { ok, status } = response;
      return {
        ok,
        status,
        body: await readJson<Body>(response),
        headers: response.headers,
        retryAfterMs: retryAfter(response.headers.get("retry-after")),
      };
    } catch {
      // The runtime's own message can quote the URL, and Telegram's URLs hold the bot's token.
      throw new DeliveryError(
        `${new URL(url).host} ${timeout.signal.aborted ? "did not answer within 10 s" : "could not be reached"}`,
      );
    } finally {
      this.#underWay--;
      clearTimeout(timer);
    }
  }
}
