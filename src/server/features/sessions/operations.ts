import { z } from "zod";
import { iso } from "../../../protocol/time.ts";
import {
  nextCursor,
  nonNegativeInt,
  note,
  pageArguments,
  simpleName,
  strings,
  text,
  timestamp,
} from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import { page } from "../../kernel/paging.ts";
import type { Holdings } from "../../kernel/transaction.ts";
import { endSession } from "./lease.ts";
import { freeNames } from "./names.ts";
import { heldTask, presence, presenceOf } from "./presence.ts";
import { holdingsOf, knownSession, liveCount, liveSessions } from "./store.ts";

const unfinished = z.array(z.object({ kind: z.enum(["task", "todo"]), id: z.string().optional(), title: z.string() }));

const unfinishedIn = ({ tasks, todos }: Holdings): z.output<typeof unfinished> => [
  ...tasks.map(({ id, title }) => ({ kind: "task" as const, id, title })),
  ...todos.map((title) => ({ kind: "todo" as const, title })),
];

export const signOff = operation({
  name: "sign_off",
  toolset: "sessions",
  description: "Call when you finish. Frees your name, claims and tasks. The note is shown to whoever signs on next.",
  effect: "change",
  idempotent: true,
  ownsHandle: true,
  input: { note: note.optional() },
  output: {
    status: z.enum(["signed off", "no active session"]),
    session: presence.optional(),
    released: strings.optional().describe("The paths that were freed"),
    unfinished: unfinished.optional(),
  },
  frees: () => true,
  run({ note }, call) {
    if (!call.session) return { status: "no active session" as const };
    const row = knownSession(call.db, call.session.name);
    const held = endSession(call, row, { reason: "signed_off", note });
    if (note) call.db.setMeta("handover", { session_id: row.name, note, at: iso(call.now) });
    call.session = null;
    return {
      status: "signed off" as const,
      session: presenceOf(call, { ...row, expires_at: call.now }),
      released: held.claims,
      unfinished: unfinishedIn(held),
    };
  },
});

export const heartbeat = operation({
  name: "heartbeat",
  toolset: "sessions",
  description: "Tell others what you are doing, or stay signed on through long quiet work. Any call renews you too.",
  effect: "change",
  repeatable: true,
  idempotent: true,
  input: { status: text(100).optional(), summary: text(500).optional() },
  output: { expires_at: timestamp },
  run(args, call) {
    const row = knownSession(call.db, requireSession(call).name);
    const { status = row.status, summary = row.summary } = args;
    if (status !== row.status || summary !== row.summary) {
      call.db.run("UPDATE sessions SET status = ?, summary = ? WHERE key = ?", status, summary, row.key);
      call.emit("session.updated", { session_id: row.name, status, summary });
    }
    return { expires_at: iso(Math.min(call.now + row.ttl, row.expires_at)) };
  },
});

export const getContext = operation({
  name: "get_context",
  toolset: "sessions",
  description: "See who is signed on and what each is working on and holding.",
  effect: "read",
  input: pageArguments,
  output: {
    project: z.string(),
    current_session: presence.nullable(),
    instances: z.record(z.string(), z.enum(["taken", "available"])),
    active_sessions: z.array(presence),
    first_available: z.string().nullable().describe("Null when every slot is taken"),
    instructions: z.string(),
    ...nextCursor,
  },
  run(args, call) {
    const { db, session } = call;
    const { items, more } = page(args, {
      rows: liveSessions(db, args.cursor),
      show: (row) => presenceOf(call, row),
      cursorOf: (row) => row.key,
      defaultLimit: 50,
      cost: call.cost,
    });
    const slots = db.meta<number>("max_sessions");
    const free = freeNames(call, slots ? Math.min(slots - liveCount(db), 50) : 1);
    return {
      project: call.project,
      current_session: session && presenceOf(call, knownSession(db, session.name)),
      instances: Object.fromEntries([
        ...items.map(({ session_id }) => [session_id, "taken"]),
        ...free.map((name) => [name, "available"]),
      ]),
      active_sessions: items,
      first_available: free[0] ?? null,
      instructions: session
        ? "Pass your handle on every call, and sign_off when you finish."
        : "Call sign_on, then pass the handle it returns on every call.",
      ...more,
    };
  },
});

export const getSession = operation({
  name: "get_session",
  toolset: null,
  description: "One session, live or not, with all that it holds.",
  effect: "read",
  input: { session_id: simpleName },
  output: {
    ...presence.shape,
    state: z.enum(["live", "signed_off", "expired", "ended"]),
    claims: strings,
    tasks: z.array(heldTask),
    unfinished,
  },
  run({ session_id }, call) {
    const row = knownSession(call.db, session_id);
    const held = holdingsOf(call, row.name);
    const { claims, tasks } = held;
    return { ...presenceOf(call, row), state: row.state, claims, tasks, unfinished: unfinishedIn(held) };
  },
});

export const endSessionAsAdmin = operation({
  name: "end_session",
  toolset: null,
  description: "End someone else's session and free what it holds. Its next call is told.",
  effect: "change",
  idempotent: true,
  role: "admin",
  input: { session_id: simpleName },
  output: { ended: z.boolean() },
  frees: () => true,
  run({ session_id }, call) {
    const row = knownSession(call.db, session_id);
    if (row.state === "live") endSession(call, row, { reason: "ended" });
    return { ended: row.state === "live" };
  },
});

export const configureProject = operation({
  name: "configure_project",
  toolset: null,
  description: "Set how many sessions may be live at once; 0 is no limit. With no argument, read the setting.",
  effect: "change",
  idempotent: true,
  role: "admin",
  input: { max_sessions: nonNegativeInt.optional() },
  output: { max_sessions: nonNegativeInt },
  run({ max_sessions }, call) {
    if (max_sessions !== undefined) {
      call.db.setMeta("max_sessions", max_sessions);
      call.emit("project.configured", { max_sessions });
    }
    return { max_sessions: call.db.meta<number>("max_sessions") ?? 0 };
  },
});
