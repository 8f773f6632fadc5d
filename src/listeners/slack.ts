// Slack's Socket Mode.
import { setTimeout as sleep } from "node:timers/promises";
import { isRecord } from "../protocol/text.ts";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { holdSocket, type JsonSocket, requestJson } from "./json-socket.ts";
import { type Link, ListenError, type Listener } from "./listener.ts";

const PING_EVERY = 10 * SECOND;

interface Frame {
  type?: string;
  num_connections?: number;
  reason?: string;
  envelope_id?: string;
  payload?: unknown;
  accepts_response_payload?: boolean;
}

const TOKEN_ERRORS =
  /^(not_authed|invalid_auth|token_revoked|token_expired|account_inactive|not_allowed_token_type|missing_scope|user_removed_from_team|team_disabled)$/;

const sharedError = (): ListenError =>
  new ListenError("Another program is connected as this Slack app, and takes some of its messages.", {
    remedy: "Stop it, or use one app for each project and server. After a lost connection, this clears by itself.",
  });

async function socketUrl(link: Link): Promise<string> {
  const { api_url = "https://slack.com/api", app_token } = link.settings;
  const { status, body, retryAfterMs } = await requestJson<{ url: string; error: string }>(
    link,
    "POST",
    `${api_url}/apps.connections.open`,
    { authorization: `Bearer ${app_token}` },
    {},
  );
  if (body.url) return body.url;
  const remedy = TOKEN_ERRORS.test(body.error ?? "")
    ? "Under Basic Information in the Slack app, generate an app-level token with the scope connections:write, and connect the app again with it."
    : undefined;
  throw new ListenError(`Slack refused Socket Mode: ${body.error ?? `HTTP ${status}`}`, { remedy, retryAfterMs });
}

/** Slack sends an envelope again unless it is acknowledged, so that is done last. */
async function handleEnvelope(link: Link, socket: JsonSocket, frame: Frame): Promise<void> {
  const answer = isRecord(frame.payload) ? await link.deliver(frame.payload) : undefined;
  const hasPayload = frame.accepts_response_payload && isRecord(answer) && Object.keys(answer).length > 0;
  socket.send({ envelope_id: frame.envelope_id, payload: hasPayload ? answer : undefined });
}

/** Slack renews a connection every few hours. The old one stays open until the new one is greeted, to leave no gap. */
export const listen: Listener = async (link) => {
  const ended = new AbortController();
  const stop = (): void => ended.abort();
  link.signal.addEventListener("abort", stop);
  const scoped = { ...link, signal: ended.signal };

  /** Resolves when this connection and all that took over from it have ended. */
  async function hold(older?: JsonSocket): Promise<void> {
    const openedAt = Date.now();
    let recount: NodeJS.Timeout | undefined;
    let successor: Promise<void> | undefined;
    const renew = (socket: JsonSocket): void => {
      if (successor) return;
      // The wait keeps a service that asks again at once from being called without rest.
      successor = sleep(Math.max(0, openedAt + SECOND - Date.now())).then(() => hold(socket));
      successor.catch(() => socket.drop());
    };
    await holdSocket<Frame>(scoped, await socketUrl(scoped), (frame, socket) => {
      if (frame.envelope_id) socket.inOrder(() => handleEnvelope(link, socket, frame));
      else if (frame.type === "hello") {
        socket.keepAlive(PING_EVERY, socket.ping);
        older?.inOrder(async () => older.drop());
        link.connected();
        // The other one may be a dead connection of ours, so listening goes on. Only a new connection is told the count.
        const isShared = (frame.num_connections ?? 1) > (older ? 2 : 1);
        link.warn(isShared ? sharedError() : undefined);
        if (isShared) recount = setTimeout(renew, MINUTE, socket);
      } else if (frame.type === "disconnect") {
        if (frame.reason === "too_many_websockets") throw sharedError();
        if (frame.reason !== "link_disabled") return renew(socket);
        throw new ListenError("Socket Mode is off for this Slack app.", {
          remedy: "Turn on Socket Mode in the Slack app's settings.",
        });
      }
    }).finally(() => clearTimeout(recount));
    await successor;
  }

  await hold().finally(() => {
    link.signal.removeEventListener("abort", stop);
    stop();
  });
};
