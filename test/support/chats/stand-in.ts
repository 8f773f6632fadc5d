import { createServer } from "node:http";
import { close, listen } from "../loopback.ts";

/** [status, body, headers], given in place of the next answer. */
type Fault = [number, unknown, Record<string, string>?];
/** The server's response to a webhook. A listener has none. */
type Sent = Promise<{ status?: number; body?: unknown } | undefined>;

/** A post as a person sees it, with the service's escapes undone. An edit changes it in place. */
interface Shown {
  ref: unknown;
  text: string;
  buttons: { label: string; value: string }[];
  /** Its code blocks, where they are not fenced in `text`. */
  code?: string[];
}

/** What the shared scenario needs of a service. People go by name, and `name` is what the bot must call them. */
export interface StandIn {
  /** What to connect with, `api_url` included. Every secret holds "SECRET", and is refused without it. */
  settings: Record<string, string>;
  messages: Shown[];
  violations: string[];
  /** `faults` meet the next posts or edits, and `attempts` has the time of each. Neither counts a listener's requests. */
  faults: (Fault | "hang" | undefined)[];
  attempts: number[];
  /** Posts are not answered until this resolves. */
  gate?: Promise<void>;
  /** A rate limit that names a wait of `tooManyMs`, by default 2000. */
  tooMany: Fault;
  tooManyMs?: number;
  /** A failure that a person has to fix, such as a bot that was removed from the chat. */
  rejection: Fault;
  /** A failure of one message for good, on a sound link. By default a bare HTTP 400. */
  refusal?: Fault;
  /** With a webhook: whether the service knows where to call. */
  isRegistered(): boolean;
  /** Does by hand what connecting says is left to do. */
  finishSetUp?(printed: string): Promise<void>;
  /** With a listener: whether one is connected. */
  isListening?(): boolean;
  /** Text that begins with a slash is a command, and is sent in the service's own way of addressing a bot. */
  say(name: string, text: string): Sent;
  reply(name: string, to: Shown, text: string): Sent;
  /** False if `reply` fills in a form, where a slash has no meaning. */
  repliesAreMessages?: boolean;
  press?(name: string, on: Shown, value: string): Sent;
  /** Sends the last update again. */
  repeat(): Sent;
  /** With a webhook: `say` with each kind of bad signature. */
  forge?(name: string, text: string): Sent[];
  close(): Promise<void>;
}

/**
 * What the stand-ins share: a loopback API, the messages that it has accepted, and faults on demand.
 * `answer` gives [status, body, headers]. A request that breaks a documented rule is also listed in `violations`.
 */
export async function standIn(answer, isListeners = (_request) => false) {
  const state = { messages: [], violations: [], faults: [], attempts: [], hung: 0, gate: undefined };
  const server = createServer(async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString();
    const isCounted = !isListeners({ method: request.method, path: request.url });
    const fault = isCounted ? state.faults.shift() : undefined;
    if (isCounted) state.attempts.push(Date.now());
    if (fault === "hang") return state.hung++;
    if (isCounted) await state.gate;
    const [status, body, headers] =
      fault ??
      (await answer({
        method: request.method,
        path: request.url,
        headers: request.headers,
        response,
        body: JSON.parse(text || "{}"),
      }));
    response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
  });
  const url = await listen(server);

  let last: Parameters<typeof fetch>;
  async function send(...request) {
    last = request;
    const response = await fetch(...request);
    return { status: response.status, body: await response.json() };
  }
  return Object.assign(state, { url, send, repeat: () => send(...last), close: () => close(server) });
}
