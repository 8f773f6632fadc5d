import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { listed } from "../../../protocol/text.ts";
import { parseArguments } from "../../kernel/arguments.ts";
import type { Feature } from "../../kernel/feature.ts";
import { nextCursor, pageArguments, simpleName, singleLine, strings } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import { numericCursor, type PageArguments, page } from "../../kernel/paging.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { postMessage } from "../messages/post.ts";
import {
  findRoom,
  knownRoom,
  type Room,
  removeMember,
  roomMode,
  roomName,
  roomsWhere,
  saveRoom,
} from "../messages/room-store.ts";
import { CAUTION, type Message, type MessageRow, message, showMessage } from "../messages/store.ts";
import { knownSession } from "../sessions/store.ts";

const room = singleLine(100);

const summary = z.object({
  room: z.string(),
  mode: roomMode,
  members: strings,
  turn: z.string().optional().describe("Who may speak"),
  moderator: z.string().optional(),
});
const detail = summary.extend({
  history: z.array(message).describe("The latest, oldest first; next_cursor goes further back"),
  caution: z.string().optional(),
  ...nextCursor,
});

const summarize = ({ name, mode, members, floor, moderator }: Room): z.output<typeof summary> => ({
  room: name,
  mode,
  members,
  turn: floor ?? undefined,
  moderator: moderator ?? undefined,
});

function describe(tx: Transaction, room: Room, args: PageArguments = {}): z.output<typeof detail> {
  const rows = tx.db.each<MessageRow>(
    `SELECT * FROM messages INDEXED BY messages_by_room
     WHERE address >= 'room:' AND address < 'room;' AND address = ? AND id < ? ORDER BY id DESC`,
    `room:${room.name}`,
    numericCursor(args.cursor, Number.MAX_SAFE_INTEGER),
  );
  const { items, more } = page<MessageRow, Message>(args, {
    rows,
    show: (row) => showMessage(tx, row),
    cursorOf: (row) => row.id,
    defaultLimit: 30,
  });
  return { ...summarize(room), history: items.reverse(), caution: items.length ? CAUTION : undefined, ...more };
}

const joinRoom = operation({
  name: "join_room",
  toolset: "rooms",
  description: "Join a group conversation, or start one in the given mode. Speak with send_message to room:<name>.",
  effect: "add",
  idempotent: true,
  input: { room, mode: roomMode.optional() },
  output: detail.shape,
  run({ room: typed, mode }, call) {
    const { db } = call;
    const me = requireSession(call).name;
    const name = parseArguments(simpleName, roomName(typed), "room");
    const found = findRoom(db, name);
    if (found?.members.length && mode && mode !== found.mode) {
      throw new CoordError("conflict", `Room ${name} is ${found.mode}. Join it without a mode, or start another room.`);
    }
    if (found?.members.includes(me)) return describe(call, found);
    const chosen = mode ?? found?.mode ?? "free";
    const opened = {
      name,
      mode: chosen,
      moderator: chosen === "moderated" ? me : null,
      floor: chosen === "free" ? null : me,
    };
    const joined = found?.members.length ? { ...found, members: [...found.members, me] } : { ...opened, members: [me] };
    saveRoom(db, joined);
    call.emit("room.joined", { room: name, session_id: me });
    return describe(call, joined);
  },
});

const leaveRoom = operation({
  name: "leave_room",
  toolset: "rooms",
  description: "Leave a room. Your turn passes on.",
  effect: "change",
  idempotent: true,
  input: { room },
  output: summary.shape,
  run({ room: typed }, call) {
    const me = requireSession(call).name;
    const found = knownRoom(call.db, typed);
    if (found.members.includes(me)) removeMember(call, found, me);
    return summarize(knownRoom(call.db, typed));
  },
});

const readRoom = operation({
  name: "read_room",
  toolset: "rooms",
  description: "Read a room's members, turn and history. With no room, list the rooms.",
  effect: "read",
  input: { room: room.optional(), ...pageArguments },
  output: { ...detail.partial().shape, rooms: z.array(summary).optional() },
  run(args, call) {
    const { db } = call;
    if (args.room !== undefined) return describe(call, knownRoom(db, args.room), args);
    const { items, more } = page(args, {
      rows: roomsWhere(db, "name > ?", args.cursor ?? ""),
      show: summarize,
      cursorOf: ({ name }) => name,
    });
    return { rooms: items, ...more };
  },
});

const giveFloor = operation({
  name: "give_floor",
  toolset: "rooms",
  description: "As the creator of a moderated room, let one member speak until you give the floor to another.",
  effect: "change",
  idempotent: true,
  input: { room, session_id: simpleName },
  output: summary.shape,
  run({ room: typed, session_id }, call) {
    const { db } = call;
    const found = knownRoom(db, typed);
    if (found.moderator !== requireSession(call).name) {
      const cause = found.moderator ? `Only ${found.moderator} gives the floor in` : "Nobody moderates";
      throw new CoordError("forbidden", `${cause} room ${found.name}.`);
    }
    const floor = knownSession(db, session_id).name;
    if (!found.members.includes(floor)) {
      throw new CoordError(
        "not_found",
        `${floor} is not in room ${found.name}. Its members: ${listed(found.members)}.`,
      );
    }
    if (floor !== found.floor) {
      saveRoom(db, { ...found, floor });
      call.emit("room.floor_given", { room: found.name, turn: floor });
      if (floor !== found.moderator)
        postMessage(call, { to: floor, body: `You have the floor in room:${found.name}.` });
    }
    return summarize({ ...found, floor });
  },
});

export const rooms: Feature = {
  operations: [joinRoom, leaveRoom, readRoom, giveFloor],

  onSessionEnd(tx, name) {
    for (const joined of [...roomsWhere(tx.db, "members <> '[]' AND instr(members, ?)", JSON.stringify(name))])
      removeMember(tx, joined, name);
  },
};
