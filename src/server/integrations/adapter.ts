import type { Guide } from "../../protocol/admin.ts";
import type { Transport } from "../../protocol/listening.ts";
import type { DeliveryError, Outbound } from "./outbound.ts";

/** What was entered for a link and what `check` added. `transport` is absent from older links, which use a webhook. */
export type Settings = Record<string, string | undefined>;

/** One linked bot, and the way out to its service. */
export interface Bot {
  settings: Settings;
  outbound: Outbound;
}

export interface Button {
  label: string;
  /** At most 30 characters. It comes back as `press`. */
  value: string;
}

export interface ChatPost {
  chat: string;
  text: string;
  /** Set on the last part of something that a person can reply to. */
  question?: { id: number; buttons: Button[] } | undefined;
  /** The same on every try, for a service that can drop repeats. */
  nonce: string;
}

export interface InboundRequest {
  headers: Record<string, string | undefined>;
  body: string;
}

/** Something that a person did in a chat. */
export interface Inbound {
  /** The same when the service sends it again. */
  id: string;
  chat: string;
  /** The chat that `chat` is a part of, as `<within>/<part>`. A person who is paired with the whole is heard here too. */
  within?: string | undefined;
  user: { id: string; name: string };
  press?: string | undefined;
  text?: string | undefined;
  /** The service's id of this message, where a person can reply to their own. */
  ref?: string | undefined;
  /** The service's id of the message that the text replies to. */
  replyTo?: string | undefined;
  /** Whether the text is meant for the bot, rather than said near it. */
  addressed?: boolean;
  /** Whether the text began by naming the bot. A command is then a command even in a reply, as it is after a slash. */
  mentioned?: boolean | undefined;
  /** Set when the bot could not post in this chat: what a person has to change. Pairing is then refused with it. */
  cannotPost?: string | undefined;
  /** Set when the service withheld the text: what a paired person is told in place of an answer. */
  unreadable?: string | undefined;
  /** Puts the answer in the HTTP response. Without this, it is posted to the chat. */
  respond?(reply: string | undefined): unknown;
}

/** Something that a service reports about a chat or the link, which no person did. */
export type Signal =
  | { signal: "moved"; chat: string; to: string }
  /** A post that the service had accepted could not be delivered after all. */
  | { signal: "undelivered"; chat: string; ref: string; error: DeliveryError }
  /** The bot can post in this chat again. */
  | { signal: "mended"; chat: string }
  /** The link, or one chat of it, stopped working. */
  | { signal: "broken"; chat?: string | undefined; error: DeliveryError };

/** All that one request holds. */
export interface Batch {
  updates: (Inbound | Signal)[];
}

/** A chat service. To add one, implement this in a folder and list it in services.ts. */
export interface ChatAdapter {
  guide: Guide;
  /** How updates can arrive, the default first: `webhook` wherever the service has one. */
  transports: readonly [Transport, ...Transport[]];
  /** Where the service gives each update to only one listener: what two links of the same bot have in common. */
  listensAs?(settings: Settings): string;
  maxChars: number;
  /** Past this many options, or with 0, they are listed by number in the text, and a reply of the number picks one. */
  maxButtons?: number;
  /** The limit of a post with buttons, if it is lower. The buttons of a longer question follow in a post of their own. */
  maxCharsWithButtons?: number;
  /** What the help puts before a command, where a bare word would not reach the bot. */
  commandPrefix?: string;
  /** The time to leave between two updates of a reply in one chat, to stay within the rate limits. */
  updateGapMs(chat: string): number;
  /** The length that text has on the wire, if the service needs it escaped. */
  sizeOf?(text: string): number;
  /**
   * Checks the credentials. Gives the settings to store, the bot's name, and how a person pairs. A bot that is connected
   * again is known by its settings `bot_user` and `…_id`, or by its name if it has none of those.
   */
  check(bot: Bot): Promise<{ settings: Settings; name: string; pairWith: string }>;
  /** Brings up to date the `pairWith` that an earlier release stored for a link. */
  updatePairWith?(stored: string): string;
  /** Points the service at `url`, or readies it for a listener. Gives what is left for a person to do, if anything. */
  register(bot: Bot, url: string): Promise<string | undefined>;
  unregister?(bot: Bot, url: string): Promise<void>;
  /** Answers a GET by which the service tests the URL, or gives undefined to refuse it. */
  handshake?(query: Record<string, string>, settings: Settings): string | undefined;
  verify(request: InboundRequest, settings: Settings): boolean | Promise<boolean>;
  /**
   * Gives what a person did, or else the response to a request that needs nothing of the project. The settings also
   * have `bot_name`, as `check` gave it.
   */
  parse(request: InboundRequest, settings: Settings): Inbound | Batch | { response: unknown };
  /** Gives the service's id for the new message. */
  post(bot: Bot, post: ChatPost): Promise<string>;
  /** Asks a person to write, in the only way that the service allows after a failure that lasts `untilHeard`. */
  nudge?(bot: Bot, chat: string): Promise<void>;
  /** Replaces a message's text and buttons. Without it, outcomes are posted anew, and a reply only once it is whole. */
  edit?(bot: Bot, ref: string, post: Omit<ChatPost, "nonce">): Promise<void>;
}
