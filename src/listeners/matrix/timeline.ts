// Picks out of a synced room what is new to the bot.

import {
  ENCRYPTION,
  isRoomState,
  MEMBER,
  MESSAGE,
  type RoomEvent,
  type SyncedRoom,
  stateOf,
  TOMBSTONE,
} from "../../protocol/matrix.ts";
import type { Link } from "../listener.ts";
import { call, ignoreRefusal } from "./api.ts";
import { eventsIn } from "./read-sync.ts";

export const EVENT_TYPES = [MESSAGE, MEMBER, ENCRYPTION, TOMBSTONE];

/** What a limited timeline left out, oldest first. */
async function fillGap(link: Link, room: string, since: string, to: string): Promise<RoomEvent[]> {
  const events: RoomEvent[] = [];
  const asked = new Set<string>();
  for (let from: unknown = since; typeof from === "string" && !asked.has(from); ) {
    asked.add(from);
    const query: Record<string, string> = {
      from,
      to,
      dir: "f",
      limit: "100",
      filter: JSON.stringify({ types: EVENT_TYPES }),
    };
    type Page = { chunk?: unknown; end?: unknown };
    const page: Page | undefined = await call<Page>(link, ["rooms", room, "messages"], { query }).catch(ignoreRefusal);
    events.push(...eventsIn(page?.chunk));
    // An empty page need not be the last, since the filter applies after paging.
    from = page?.end;
  }
  return events;
}

/** A room that was just joined comes with its history. Gives where the bot was invited, or else joined, or -1. */
function arrivalIn(events: RoomEvent[], bot: string | undefined): number {
  const memberships = events.map(({ type, state_key, content, unsigned }) =>
    // A change of display name is a join that follows a join.
    type === MEMBER && state_key === bot && content.membership !== unsigned?.prev_content?.membership
      ? content.membership
      : undefined,
  );
  const joined = memberships.lastIndexOf("join");
  const before = memberships.findLastIndex((membership, index) => membership && index < joined);
  return memberships[before] === "invite" ? before : joined;
}

/** The events since the last sync that the adapter should see, oldest first. */
export async function newEvents(link: Link, id: string, room: SyncedRoom, since: string): Promise<RoomEvent[]> {
  const bot = link.settings.user_id;
  const { events: latest = [], limited, prev_batch } = room.timeline ?? {};
  const hasGap = limited && prev_batch && arrivalIn(latest, bot) < 0;
  const all = hasGap ? [...(await fillGap(link, id, since, prev_batch)), ...latest] : latest;
  const events = all
    .slice(arrivalIn(all, bot) + 1)
    .filter(({ type, sender, state_key }) =>
      type === MEMBER ? state_key === bot : type !== MESSAGE || sender !== bot,
    );
  // Nobody may pair in a room that the bot is about to leave, even with a message that is not encrypted.
  const encryption = stateOf(room, ENCRYPTION);
  if (encryption) {
    const readable = Math.max(
      0,
      events.findIndex((event) => isRoomState(event, ENCRYPTION)),
    );
    return [...events.slice(0, readable), encryption];
  }
  const tombstone = stateOf(room, TOMBSTONE);
  return tombstone ? [...events.filter(({ type }) => type !== TOMBSTONE), tombstone] : events;
}
