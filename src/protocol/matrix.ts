// What the Matrix adapter and its listener share, from the client-server specification.

import { isRecord } from "./text.ts";

export interface RoomEvent {
  type: string;
  event_id: string;
  sender: string;
  state_key?: string;
  /** Written by its sender and not checked by the homeserver, so any field can be of any type. */
  content: Record<string, unknown>;
  unsigned?: { prev_content?: { membership?: string } };
}

export interface SyncedRoom {
  state?: { events?: RoomEvent[] };
  timeline?: { events?: RoomEvent[]; limited?: boolean; prev_batch?: string };
}

export interface Sync {
  next_batch: string;
  rooms?: { join?: Record<string, SyncedRoom>; leave?: Record<string, SyncedRoom>; invite?: Record<string, unknown> };
}

/** What the listener delivers: new events, oldest first. */
export interface MatrixUpdate {
  events: (RoomEvent & { room_id: string })[];
}

export interface MatrixFailure {
  errcode?: string;
  error?: string;
  retry_after_ms?: number;
}

export const MESSAGE = "m.room.message";
export const MEMBER = "m.room.member";
export const ENCRYPTION = "m.room.encryption";
export const TOMBSTONE = "m.room.tombstone";

export const isRoomEvent = (event: unknown): event is RoomEvent =>
  isRecord(event) &&
  isRecord(event.content) &&
  [event.type, event.event_id, event.sender].every((field) => typeof field === "string");

/** Only a state event needs a moderator's rights. Anyone can send a plain event of the same type. */
export const isRoomState = (event: RoomEvent, type: string): boolean => event.type === type && event.state_key === "";

export const stateOf = ({ state, timeline }: SyncedRoom, type: string): RoomEvent | undefined =>
  [...(state?.events ?? []), ...(timeline?.events ?? [])].findLast((event) => isRoomState(event, type));

export function replacementOf(event: RoomEvent | undefined): string | undefined {
  const room = event && isRoomState(event, TOMBSTONE) && event.content.replacement_room;
  return typeof room === "string" && room.startsWith("!") ? room : undefined;
}

export const serverOf = (userId: string): string => userId.slice(userId.indexOf(":") + 1);

/** A /sync filter that leaves out all but these events. */
export const syncFilter = (types: string[], limit: number): string =>
  JSON.stringify({
    presence: { not_types: ["*"] },
    account_data: { not_types: ["*"] },
    room: {
      ephemeral: { not_types: ["*"] },
      account_data: { not_types: ["*"] },
      state: { types: [ENCRYPTION, TOMBSTONE] },
      timeline: { types, limit },
    },
  });

/** Asks which rooms the account is in or invited to, and for none of their messages. */
export const ROOMS_QUERY = { filter: syncFilter([ENCRYPTION, TOMBSTONE], 1), timeout: "0" };

export function matrixUrl(
  { api_url, homeserver = "" }: Record<string, string | undefined>,
  path: string[],
  query?: Record<string, string>,
): string {
  const base = (api_url ?? homeserver).replace(/\/+$/, "");
  return `${base}/_matrix/client/v3/${path.map(encodeURIComponent).join("/")}${query ? `?${new URLSearchParams(query)}` : ""}`;
}

export const UNENCRYPTED_ROOM =
  "Create a private room with end-to-end encryption turned off (not a direct chat), invite the bot, and pair there.";
export const INVITE_AGAIN = `Invite the bot to the room again, and let it send messages. If the room is encrypted: ${UNENCRYPTED_ROOM}`;
export const WRONG_ADDRESS =
  "Give the homeserver's client address as homeserver. Element shows it in Settings, Help & About.";
const NEW_TOKEN = "Log the bot in again, and run coord connect matrix with the new access_token.";

const ACCOUNT_REMEDIES = new Map([
  ["M_USER_LOCKED", "Ask the homeserver's admin to unlock the bot's account."],
  ["M_USER_SUSPENDED", "Ask the homeserver's admin to lift the suspension of the bot's account."],
  ["M_USER_DEACTIVATED", "The bot's account is closed. Make another, and connect it."],
  ["M_CONSENT_NOT_GIVEN", "Sign in as the bot in a Matrix client, and accept the homeserver's terms."],
  ["M_RESOURCE_LIMIT_EXCEEDED", "Ask the homeserver's admin to raise its usage limit."],
  ["M_UNRECOGNIZED", WRONG_ADDRESS],
]);

/** What a person has to do about a failure that concerns the whole link, and no one room. */
export function linkRemedy(status: number, { errcode }: MatrixFailure): string | undefined {
  if (status >= 500) return undefined;
  const isOtherServer = !errcode && (status < 400 || [403, 404, 405].includes(status));
  return (
    ACCOUNT_REMEDIES.get(errcode ?? "") ?? (status === 401 ? NEW_TOKEN : isOtherServer ? WRONG_ADDRESS : undefined)
  );
}

export const describeFailure = (status: number, { errcode, error }: MatrixFailure): string =>
  `Matrix answered HTTP ${status}${errcode ? `: ${errcode}` : ""}${error ? ` (${error})` : ""}`;

/** The wait in a 429's body, which homeservers gave before they had Retry-After. */
export const waitInBody = ({ retry_after_ms: wait }: MatrixFailure): number | undefined =>
  typeof wait === "number" && wait >= 0 ? wait : undefined;
