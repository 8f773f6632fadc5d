// Listens to a Matrix homeserver by long polling /sync.

import { type MatrixUpdate, ROOMS_QUERY, type Sync, syncFilter } from "../protocol/matrix.ts";
import { byteLength } from "../protocol/text.ts";
import { type Link, ListenError, type Listener } from "./listener.ts";
import { call, ignoreRefusal } from "./matrix/api.ts";
import { readSync } from "./matrix/read-sync.ts";
import { Rooms } from "./matrix/rooms.ts";
import { EVENT_TYPES, newEvents } from "./matrix/timeline.ts";

const FILTER = syncFilter(EVENT_TYPES, 50);
const DELIVERY_BYTES = 64 * 1024;

async function sync(link: Link, query: Record<string, string>): Promise<Sync> {
  const answer = await call<Sync>(link, ["sync"], { query });
  if (typeof answer.next_batch !== "string") throw new ListenError("The homeserver's answer is not in Matrix's format");
  return readSync(answer);
}

async function eventsOf(link: Link, { rooms }: Sync, since: string): Promise<MatrixUpdate["events"]> {
  const events: MatrixUpdate["events"] = [];
  for (const [room_id, room] of [...Object.entries(rooms?.leave ?? {}), ...Object.entries(rooms?.join ?? {})]) {
    for (const { unsigned: _, ...event } of await newEvents(link, room_id, room, since))
      events.push({ ...event, room_id });
  }
  return events;
}

/** The cursor moves with the last delivery. After a crash before that, the server drops the events that it has seen. */
async function deliver(link: Link, all: MatrixUpdate["events"], since: string, next: string): Promise<void> {
  let events: MatrixUpdate["events"] = [];
  let bytes = 0;
  for (const event of all) {
    const size = byteLength(JSON.stringify(event));
    if (bytes + size > DELIVERY_BYTES) {
      await link.deliver({ events }, since);
      [events, bytes] = [[], 0];
    }
    events.push(event);
    bytes += size;
  }
  await link.deliver({ events }, next);
}

export const listen: Listener = async (link) => {
  const rooms = new Rooms(link);
  const present = await sync(link, ROOMS_QUERY);
  rooms.note(present);
  const poll = (since: string, timeout: number): Promise<Sync> =>
    sync(link, { since, filter: FILTER, timeout: String(timeout) });

  let since = link.cursor ?? link.settings.since ?? present.next_batch;
  let news = await poll(since, 0).catch(ignoreRefusal);
  if (!news) {
    // The homeserver no longer knows the cursor, as after it was restored or replaced.
    since = present.next_batch;
    news = await poll(since, 0);
  }
  while (!link.signal.aborted) {
    const events = await eventsOf(link, news, since);
    rooms.note(news);
    // The server posts as soon as it hears of a change, so by then the bot has to be in the right room.
    await rooms.tend("room change");
    if (events.length > 0) await deliver(link, events, since, news.next_batch);
    link.connected();
    await rooms.tend("invitation");
    since = news.next_batch;
    news = await poll(since, rooms.idleMs);
  }
};
