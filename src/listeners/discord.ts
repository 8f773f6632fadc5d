// Discord's Gateway.
import type {
  APIGatewayBotInfo,
  APIInteraction,
  GatewayDispatchPayload,
  GatewayMessageCreateDispatchData,
  GatewayReceivePayload,
  RESTError,
} from "discord-api-types/v10";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { VERSION } from "../protocol/version.ts";
import { holdSocket, type JsonSocket, requestJson } from "./json-socket.ts";
import { type Link, ListenError, type Listener } from "./listener.ts";

const OP = { dispatch: 0, heartbeat: 1, identify: 2, resume: 6, reconnect: 7, invalid: 9, hello: 10, ack: 11 } as const;
/** Messages in servers and direct messages. Neither is privileged. */
const INTENTS = (1 << 9) | (1 << 12);
/** Discord takes one new session in five seconds. */
const IDENTIFY_GAP = 5 * SECOND;
/** Discord resets the token of a bot that uses up its day's sessions, so the last few are left alone. */
const SPARE_SESSIONS = 10;
const ALREADY_ANSWERED = 40060;

const NEW_TOKEN = "Reset the token under Bot in the Discord application, and connect it again with the new one.";
const UPGRADE = "Upgrade coord.";
const OWN_BOT = "Use a bot of its own for this project.";
/** Close codes after which connecting again in the same way cannot work. */
const FATAL: Record<number, [string, string]> = {
  4004: ["the token is not valid", NEW_TOKEN],
  4010: ["invalid shard", OWN_BOT],
  4011: ["the bot is in too many servers", OWN_BOT],
  4012: ["invalid API version", UPGRADE],
  4013: ["invalid intents", UPGRADE],
  4014: ["disallowed intents", UPGRADE],
};
/** Close codes after which the session cannot be resumed. */
const SESSION_LOST = [4003, 4007, 4009];

/** The cursor, with which a later connection is sent what it missed. */
interface Session {
  id: string;
  url: string;
  seq: number;
}

function call<Body>(link: Link, method: string, path: string, body?: unknown) {
  const { api_url = "https://discord.com/api/v10", bot_token } = link.settings;
  const headers = { authorization: `Bot ${bot_token}`, "user-agent": `DiscordBot (session-coordinator, ${VERSION})` };
  return requestJson<Body & RESTError>(link, method, api_url + path, headers, body);
}

async function gatewayUrl(link: Link, isNewSession: boolean): Promise<string> {
  const { status, body, retryAfterMs } = await call<APIGatewayBotInfo>(link, "GET", "/gateway/bot");
  const { url, session_start_limit: limit } = body;
  if (!url) {
    // A sign-in page can answer 401 too, but without Discord's message.
    const advice = status === 401 && body.message ? { remedy: NEW_TOKEN, retryAfterMs: 10 * MINUTE } : { retryAfterMs };
    throw new ListenError(`Discord answered HTTP ${status}`, advice);
  }
  if (!isNewSession || !limit || limit.remaining > SPARE_SESSIONS) return url;
  throw new ListenError("This Discord bot has nearly used up its connections for the day.", {
    remedy: `Stop any other program that uses its token. Listening starts again in ${Math.ceil(limit.reset_after / MINUTE)} min.`,
    retryAfterMs: limit.reset_after,
  });
}

/** A failure is passed over: the action has taken effect, and Discord takes its answer only within three seconds. */
async function answer(link: Link, { id, token }: APIInteraction, response: unknown, isReplay: boolean): Promise<void> {
  const sent = await call(link, "POST", `/interactions/${id}/${token}/callback`, response).catch(() => undefined);
  if (sent && sent.status < 300) link.warn(undefined);
  if (sent?.body.code !== ALREADY_ANSWERED || isReplay) return;
  const remedy = "Stop it, or use one bot for each project and server.";
  link.warn(new ListenError("Another program is connected as this Discord bot, and answers its commands.", { remedy }));
}

/** The Gateway tells of every message in every channel that the bot can see. */
function isForBot(message: GatewayMessageCreateDispatchData, bot: string | undefined): boolean {
  const { author, guild_id, mentions, referenced_message } = message;
  return !author.bot && (!guild_id || mentions.some(({ id }) => id === bot) || referenced_message?.author.id === bot);
}

export const listen: Listener = async (link) => {
  let session: Session | undefined = JSON.parse(link.cursor ?? "null") ?? undefined;
  const resumed = session;
  const { bot_token: token, bot_user } = link.settings;
  /** Heartbeats tell of the last event received, and the session of the last that has taken effect. */
  let received = session?.seq ?? null;
  let [isGreeted, isReplay, isLost] = [false, resumed !== undefined, false];

  async function dispatch(event: GatewayDispatchPayload): Promise<void> {
    const { t, d, s: seq } = event;
    const next = t === "READY" ? { id: d.session_id, url: d.resume_gateway_url, seq } : session && { ...session, seq };
    const cursor = JSON.stringify(next);
    if (t === "READY") await link.deliver(undefined, cursor);
    if (t === "INTERACTION_CREATE") void answer(link, d, await link.deliver(d, cursor), isReplay);
    if (t === "MESSAGE_CREATE" && isForBot(d, bot_user)) await link.deliver(event, cursor);
    session = next;
    if (t !== "READY" && t !== "RESUMED") return;
    isReplay = false;
    link.connected();
  }

  function onFrame(frame: GatewayReceivePayload, socket: JsonSocket): void {
    const beat = (): void => socket.send({ op: OP.heartbeat, d: received });
    if (frame.op === OP.hello) {
      isGreeted = true;
      socket.keepAlive(frame.d.heartbeat_interval, beat);
      const properties = { os: process.platform, browser: "session-coordinator", device: "session-coordinator" };
      if (resumed) socket.send({ op: OP.resume, d: { token, session_id: resumed.id, seq: resumed.seq } });
      else socket.send({ op: OP.identify, d: { token, intents: INTENTS, properties } });
    }
    if (frame.op === OP.heartbeat) beat();
    if (frame.op === OP.ack) socket.answered();
    if (frame.op === OP.invalid) isLost = !frame.d;
    if (frame.op === OP.invalid || frame.op === OP.reconnect) socket.drop();
    if (frame.op !== OP.dispatch) return;
    received = frame.s;
    socket.inOrder(() => dispatch(frame));
  }

  const hold = (url: string): Promise<number> => holdSocket(link, `${url}?v=10&encoding=json`, onFrame);
  const url = await gatewayUrl(link, !resumed);
  const code = await hold(resumed?.url ?? url).catch((error) => {
    // The API has just answered, so it is the session's own address that is gone.
    if (resumed && !isGreeted) return hold(url);
    throw error;
  });
  if (link.signal.aborted) return;
  isLost ||= SESSION_LOST.includes(code);
  const cursor = JSON.stringify((!isLost && session) || null);
  if (cursor !== link.cursor) await link.deliver(undefined, cursor);
  const [reason, remedy] = FATAL[code] ?? [];
  if (reason) throw new ListenError(`Discord closed the connection: ${reason}.`, { remedy, retryAfterMs: 10 * MINUTE });
  if (!resumed && (isLost || !session))
    throw new ListenError(`Discord ended a new session (code ${code}).`, { retryAfterMs: IDENTIFY_GAP });
};
