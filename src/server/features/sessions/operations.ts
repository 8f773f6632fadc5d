import { z } from "zod";
import { iso } from "../../../protocol/time.ts";
import { nextCursor, note, paged, strings, text, timestamp, whole, word } from "../../kernel/fields.ts";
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
  run({ note }, context) {
    if (!context.session) return { status: "no active session" as const };
    const row = knownSession(context.db, context.session.name);
    const held = endSession(context, row, { reason: "signed_off", note });
    if (note) context.db.setMeta("handover", { session_id: row.name, note, at: iso(context.now) });
    context.session = null;
    return {
      status: "signed off" as const,
      session: presenceOf(context, { ...row, expires_at: context.now }),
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
  idempotent: true,
  input: { status: text(100).optional(), summary: text(500).optional() },
  output: { expires_at: timestamp },
  run(args, context) {
    const row = knownSession(context.db, requireSession(context).name);
    const { status = row.status, summary = row.summary } = args;
    if (status !== row.status || summary !== row.summary) {
      context.db.run("UPDATE sessions SET status = ?, summary = ? WHERE key = ?", status, summary, row.key);
      context.emit("session.updated", { session_id: row.name, status, summary });
    }
    return { expires_at: iso(Math.min(context.now + row.ttl, row.expires_at)) };
  },
});

export const getContext = operation({
  name: "get_context",
  toolset: "sessions",
  description: "See who is signed on and what each is working on and holding.",
  effect: "read",
  input: paged,
  output: {
    project: z.string(),
    current_session: presence.nullable(),
    instances: z.record(z.string(), z.enum(["taken", "available"])),
    active_sessions: z.array(presence),
    first_available: z.string().nullable().describe("Null when every slot is taken"),
    instructions: z.string(),
    ...nextCursor,
  },
  run(args, context) {
    const { db, session } = context;
    const { items, more } = page(args, {
      rows: liveSessions(db, args.cursor),
      show: (row) => presenceOf(context, row),
      cursorOf: (row) => row.key,
      defaultLimit: 50,
    });
    const slots = db.meta<number>("max_sessions");
    const free = freeNames(context, slots ? Math.min(slots - liveCount(db), 50) : 1);
    return {
      project: context.project,
      current_session: session && presenceOf(context, knownSession(db, session.name)),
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
  input: { session_id: word },
  output: {
    ...presence.shape,
    state: z.enum(["live", "signed_off", "expired", "ended"]),
    claims: strings,
    tasks: z.array(heldTask),
    unfinished,
  },
  run({ session_id }, context) {
    const row = knownSession(context.db, session_id);
    const held = holdingsOf(context, row.name);
    const { claims, tasks } = held;
    return { ...presenceOf(context, row), state: row.state, claims, tasks, unfinished: unfinishedIn(held) };
  },
});

export const endSessionAsAdmin = operation({
  name: "end_session",
  toolset: null,
  description: "End someone else's session and free what it holds. Its next call is told.",
  effect: "change",
  idempotent: true,
  role: "admin",
  input: { session_id: word },
  output: { ended: z.boolean() },
  run({ session_id }, context) {
    const row = knownSession(context.db, session_id);
    if (row.state === "live") endSession(context, row, { reason: "ended" });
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
  input: { max_sessions: whole.optional() },
  output: { max_sessions: whole },
  run({ max_sessions }, context) {
    if (max_sessions !== undefined) {
      context.db.setMeta("max_sessions", max_sessions);
      context.emit("project.configured", { max_sessions });
    }
    return { max_sessions: context.db.meta<number>("max_sessions") ?? 0 };
  },
});
