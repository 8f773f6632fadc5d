// Feishu's long connection.
import { SECOND } from "../protocol/time.ts";
import { acknowledgement, type Frame, partJoiner, pingFrame, readFrame } from "./feishu/frames.ts";
import { holdSocket, type JsonSocket, requestJson } from "./json-socket.ts";
import { type Link, ListenError, type Listener } from "./listener.ts";

/** Feishu asks for a ping every two minutes, which would be slow to find a connection that died in a laptop's sleep. */
const LONGEST_PING_SECONDS = 20;

interface Endpoint {
  code: number;
  msg: string;
  data: { URL?: string; ClientConfig?: { PingInterval?: number } };
}

/** No code at all, a busy system, and an internal error. */
const TRANSIENT = [0, 1, 1000040343];
const REMEDIES: Record<number, string> = {
  1000040350: "The app has too many connections. Stop the other programs that use it.",
  1000040351: "The app was made at the other of Feishu and Lark. Give the link the other brand.",
};
const CREDENTIALS = "Check that the app is enabled, and give the link its current app_id and app_secret.";

async function findEndpoint(link: Link): Promise<{ url: string; pingEveryMs: number }> {
  const { base_url, app_id, app_secret } = link.settings;
  const { status, body, retryAfterMs } = await requestJson<Endpoint>(
    link,
    "POST",
    `${base_url}/callback/ws/endpoint`,
    { locale: "en" },
    { AppID: app_id, AppSecret: app_secret },
  );
  const { code = 0, msg = "", data } = body;
  const seconds = Math.min(data?.ClientConfig?.PingInterval || LONGEST_PING_SECONDS, LONGEST_PING_SECONDS);
  if (code === 0 && data?.URL) return { url: data.URL, pingEveryMs: seconds * SECOND };
  // An answer with no code comes from something on the way, such as a sign-in page.
  const isTransient = body.code === undefined || TRANSIENT.includes(code) || status === 429 || status >= 500;
  throw new ListenError(`Feishu refused the connection: ${code ? `${code} ${msg}` : `HTTP ${status}`}`, {
    remedy: isTransient ? undefined : (REMEDIES[code] ?? CREDENTIALS),
    retryAfterMs,
  });
}

/** Feishu sends an event again unless it is acknowledged with 200, so that is done last. */
async function handleEvent(link: Link, socket: JsonSocket, frame: Frame, payload: Buffer): Promise<void> {
  const startedAt = Date.now();
  let event: unknown;
  try {
    event = JSON.parse(payload.toString());
  } catch {
    return socket.send(acknowledgement(frame, 0, 500));
  }
  const response = await link.deliver(event);
  socket.send(acknowledgement(frame, Date.now() - startedAt, 200, response));
}

function readOrSkip(bytes: Buffer): Frame | undefined {
  try {
    return readFrame(bytes);
  } catch {
    return undefined;
  }
}

export const listen: Listener = async (link) => {
  const { url, pingEveryMs } = await findEndpoint(link);
  const ping = pingFrame(Number(new URL(url).searchParams.get("service_id")) || 0);
  const join = partJoiner();
  const onFrame = (frame: Frame, socket: JsonSocket): void => {
    socket.answered();
    const payload = frame.headers.get("type") === "event" && join(frame);
    if (payload) socket.inOrder(() => handleEvent(link, socket, frame, payload));
  };
  await holdSocket(link, url, onFrame, {
    read: readOrSkip,
    onOpen(socket) {
      socket.keepAlive(pingEveryMs, () => socket.send(ping));
      link.connected();
    },
  });
};
