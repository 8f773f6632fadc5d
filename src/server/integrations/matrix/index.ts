import {
  describeFailure,
  ENCRYPTION,
  INVITE_AGAIN,
  isRoomEvent,
  linkRemedy,
  type MatrixFailure,
  type MatrixUpdate,
  MESSAGE,
  matrixUrl,
  ROOMS_QUERY,
  type Sync,
  stateOf,
  WRONG_ADDRESS,
  waitInBody,
} from "../../../protocol/matrix.ts";
import { randomHex } from "../../kernel/secrets.ts";
import type { Bot, ChatAdapter } from "../adapter.ts";
import { DeliveryError } from "../outbound.ts";
import { readEvent } from "./events.ts";

/** Gets `url`, or puts `content` there. */
async function call<Body>({ settings, outbound }: Bot, url: string, content?: object): Promise<Partial<Body>> {
  const headers = { authorization: `Bearer ${settings.access_token}` };
  const answer = await outbound.request<Body & MatrixFailure>(
    content ? "PUT" : "GET",
    url,
    headers,
    content && JSON.stringify(content),
  );
  const { ok, status, body } = answer;
  if (ok) return body;
  const isShutOut = content && [403, 404].includes(status);
  throw new DeliveryError(describeFailure(status, body), {
    remedy: linkRemedy(status, body) ?? (isShutOut ? INVITE_AGAIN : undefined),
    permanent: status < 500 && ![408, 429].includes(status),
    retryAfterMs: answer.retryAfterMs ?? waitInBody(body),
  });
}

const notMatrix = (): DeliveryError =>
  new DeliveryError("The homeserver's answer is not in Matrix's format", { remedy: WRONG_ADDRESS });

/** The homeserver answers a repeated `transaction` with the event that it already has. */
async function send(bot: Bot, room: string, transaction: string, content: object): Promise<string> {
  const url = matrixUrl(bot.settings, ["rooms", room, "send", MESSAGE, transaction]);
  const { event_id } = await call<{ event_id: string }>(bot, url, content);
  if (typeof event_id !== "string") throw notMatrix();
  return event_id;
}

/** With no formatted body nothing is markup, and with empty mentions neither @room nor a name pings anyone. */
const plain = (body: string): object => ({ msgtype: "m.text", body, "m.mentions": {} });

export const matrix: ChatAdapter = {
  guide: {
    title: "Matrix",
    steps: [
      "Register an account for the bot on your homeserver. Use one for each project, and never your own.",
      `Get its access token: curl <homeserver>/_matrix/client/v3/login -d '{"type":"m.login.password","identifier":{"type":"m.id.user","user":"<bot>"},"password":"<password>"}'`,
      "Create a private room with end-to-end encryption turned off. A direct chat is encrypted, so the bot cannot read it.",
    ],
    fields: [
      { name: "homeserver", label: "Homeserver URL", format: "url" },
      { name: "access_token", label: "Access token", secret: true },
    ],
  },
  transports: ["listen"],
  // An event holds 65,536 bytes. An edit has the text twice, and a character takes at most 6 bytes as JSON.
  maxChars: 4000,
  maxButtons: 0,
  commandPrefix: "!",
  // By default Synapse takes ten messages at once, and then one in 5 s. An edit is a message.
  updateGapMs: () => 5000,

  async check(bot) {
    const { user_id } = await call<{ user_id: string }>(bot, matrixUrl(bot.settings, ["account", "whoami"]));
    if (typeof user_id !== "string") throw notMatrix();
    const { next_batch, rooms } = await call<Sync>(bot, matrixUrl(bot.settings, ["sync"], ROOMS_QUERY));
    // The bot leaves encrypted rooms, which must never happen to a person. Too long an answer is read as empty.
    if (!next_batch || Object.values(rooms?.join ?? {}).some((room) => stateOf(room, ENCRYPTION))) {
      throw new DeliveryError(`${user_id} is in encrypted rooms or in very many, as a person's account is`, {
        remedy: "Use an account that is the bot's alone, or leave those rooms first.",
      });
    }
    return {
      // Listening starts from here, so history is not replayed and nothing said from now on is missed.
      settings: { ...bot.settings, user_id, since: next_batch },
      name: user_id,
      pairWith: `Invite ${user_id} to a room that is not encrypted (a direct chat is), and send there: !pair`,
    };
  },

  register: async () => undefined,

  // No homeserver calls us, so no request can be from one.
  verify: () => false,

  parse: ({ body }, { user_id = "" }) => ({
    updates: (JSON.parse(body) as MatrixUpdate).events
      .filter(isRoomEvent)
      .flatMap((event) => readEvent(event, user_id) ?? []),
  }),

  post: (bot, { chat, text, nonce }) => send(bot, chat, nonce, plain(text)),

  async edit(bot, ref, { chat, text }) {
    // A repeated edit is harmless, while an id made from the text would drop a return to an earlier text.
    await send(bot, chat, randomHex(12), {
      ...plain(`* ${text}`),
      "m.new_content": plain(text),
      "m.relates_to": { rel_type: "m.replace", event_id: ref },
    });
  },
};
