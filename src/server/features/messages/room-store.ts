import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { foldCase, listed } from "../../../protocol/text.ts";
import { advisedError } from "../../kernel/advice.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";

export const roomMode = z.enum(["free", "round_robin", "moderated"]);

export interface Room {
  name: string;
  mode: z.output<typeof roomMode>;
  moderator: string | null;
  /** Whose turn it is, or who has the floor. */
  floor: string | null;
  /** Live sessions, in the order they joined. */
  members: string[];
}

type Row = Omit<Room, "members"> & { members: string };

export function* roomsWhere(db: Database, condition: string, param: string): Generator<Room> {
  for (const row of db.each<Row>(`SELECT * FROM rooms WHERE ${condition} ORDER BY name`, param)) {
    yield { ...row, members: JSON.parse(row.members) };
  }
}

export const roomName = (typed: string): string => foldCase(typed.trim()).replace(/^room:/, "");

export const findRoom = (db: Database, typed: string): Room | undefined =>
  [...roomsWhere(db, "name = ?", roomName(typed))][0];

export function knownRoom(db: Database, typed: string): Room {
  const room = findRoom(db, typed);
  if (room) return room;
  const names = db.column<string>("SELECT name FROM rooms LIMIT 20");
  const known = names.length ? `Rooms: ${listed(names, 20)}.` : "There are none yet.";
  throw advisedError("not_found", `There is no room ${typed}. ${known}`, "create_room", { rooms: names });
}

export function saveRoom(db: Database, room: Room): void {
  db.put("rooms", { ...room, members: JSON.stringify(room.members) });
}

const nextMember = ({ members }: Room, name: string): string | null =>
  members[(members.indexOf(name) + 1) % members.length] ?? null;

export function removeMember(tx: Transaction, room: Room, name: string): void {
  const members = room.members.filter((member) => member !== name);
  const moderator = room.moderator === name ? (members[0] ?? null) : room.moderator;
  const nextInLine = room.mode === "round_robin" && members.length ? nextMember(room, name) : moderator;
  const floor = room.floor === name ? nextInLine : room.floor;
  saveRoom(tx.db, { ...room, members, moderator, floor });
  tx.emit("room.left", { room: room.name, session_id: name, turn: floor });
}

/** Refuses a caller who may not speak in the room now; otherwise moves the turn on. */
export function takeRoomTurn({ db, session, token }: CallContext, name: string): void {
  const room = knownRoom(db, name);
  // A caller with no session need not join. Any token may then write to a free room, and an admin to any room.
  if (!session && (room.mode === "free" || token.role === "admin")) return;
  if (!session || !room.members.includes(session.name)) {
    throw advisedError("forbidden", `You are not in room ${name}.`, "join_room");
  }
  if (room.mode === "free" || room.moderator === session.name) return;
  if (room.floor !== session.name) {
    const advice =
      room.mode === "moderated" ? `Ask ${room.moderator} for the floor.` : "Wait for their message with read_messages.";
    throw new CoordError("blocked", `It is ${room.floor}'s turn in room ${name}. ${advice}`, { turn: room.floor });
  }
  if (room.mode === "round_robin") saveRoom(db, { ...room, floor: nextMember(room, session.name) });
}
