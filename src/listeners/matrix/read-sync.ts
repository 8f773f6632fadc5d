// A sync that made the listener fail would come again for ever, so what cannot be read is left out of it.

import { checkJson } from "../../protocol/limits.ts";
import { isRoomEvent, type RoomEvent, type Sync, type SyncedRoom } from "../../protocol/matrix.ts";

/** Anyone in a room can send an event that is nested too deeply to be written as JSON again. */
function isShallow(event: RoomEvent): boolean {
  try {
    checkJson("An event", event);
    return true;
  } catch {
    return false;
  }
}

/** Such an event keeps its type, since that alone may say that the room is encrypted. */
function emptied({ type, event_id, sender, state_key }: RoomEvent): RoomEvent {
  return { type, event_id, sender, content: {}, ...(typeof state_key === "string" && { state_key }) };
}

export const eventsIn = (list: unknown): RoomEvent[] =>
  Array.isArray(list) ? list.filter(isRoomEvent).map((event) => (isShallow(event) ? event : emptied(event))) : [];

function readRoom(room: SyncedRoom | null): SyncedRoom {
  const { events, limited, prev_batch } = room?.timeline ?? {};
  return {
    state: { events: eventsIn(room?.state?.events) },
    timeline: { events: eventsIn(events), ...(limited && typeof prev_batch === "string" && { limited, prev_batch }) },
  };
}

const readRooms = (rooms: Record<string, SyncedRoom> | undefined): Record<string, SyncedRoom> =>
  Object.fromEntries(Object.entries(rooms ?? {}).map(([id, room]) => [id, readRoom(room)]));

export const readSync = ({ next_batch, rooms }: Sync): Sync => ({
  next_batch,
  rooms: { ...rooms, join: readRooms(rooms?.join), leave: readRooms(rooms?.leave) },
});
