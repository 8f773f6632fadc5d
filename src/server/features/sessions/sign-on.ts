import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { foldCase } from "../../../protocol/text.ts";
import { clock, iso, SECOND } from "../../../protocol/time.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { simpleName, singleLine, strings, text, timestamp } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { belongingOf, watchToken } from "../tokens/store.ts";
import { chooseIdentity, mayRevive, mayTakeOver } from "./identity.ts";
import { describeLoss, endedInvoluntarily, retireHandle, shownDeadline, storedDeadline } from "./lease.ts";
import { heldTask, presence, presenceOf } from "./presence.ts";
import {
  addNotice,
  asSession,
  findSession,
  handleKey,
  holdingsOf,
  liveCount,
  markConcerned,
  type SessionRow,
} from "./store.ts";

const DEFAULT_TTL = 1800 * SECOND;
const RESERVED = ["human", "server"];

const handover = z.object({ session_id: z.string(), note: z.string(), at: timestamp });

/** It is short enough that `<client>_N` is still a valid name. */
export const clientName = simpleName.refine((name) => name.length <= 50, "must be at most 50 characters");

function takeOver(call: CallContext, holder: SessionRow, takeover: boolean | undefined): void {
  if (!takeover) {
    const until = shownDeadline(holder, call.now);
    const where = holder.machine ? ` on ${JSON.stringify(holder.machine)}` : "";
    throw new CoordError(
      "held",
      `${holder.name} is a live session${where} until ${clock(until)}. Omit session_id for a free name, or pass takeover: true if it is yours.`,
      { session_id: holder.name, expires_at: iso(until) },
    );
  }
  if (!mayTakeOver(call.token, holder)) {
    throw new CoordError(
      "forbidden",
      `${holder.name} signed on with another token. Only that token, its person or an admin can take it over; choose another name.`,
    );
  }
  retireHandle(call, holder.handle_key, "replaced", holdingsOf(call, holder.name));
}

function requireFreeSlot({ db }: CallContext): void {
  const slots = db.meta<number>("max_sessions");
  if (!slots || liveCount(db) < slots) return;
  throw new CoordError(
    "full",
    `All ${slots} session slots are taken. Wait for one to sign off, or ask an admin to raise max_sessions.`,
    { max_sessions: slots },
  );
}

export const signOnResult = {
  session_id: z.string(),
  handle: z.string(),
  project: z.string(),
  machine: z.string().nullable(),
  expires_at: timestamp,
  active_sessions: z.array(presence).describe("Up to 10 of the others; get_context lists all"),
  ready_tasks: z.array(z.object({ id: z.string(), title: z.string() })).describe("Up to 5 that fit your roles"),
  claims: strings.optional().describe("What a resumed session still holds"),
  tasks: z.array(heldTask).optional(),
  unread_messages: z.int(),
  contexts: strings.optional().describe("The names of up to 10"),
  handover: handover.optional().describe("The last note left at sign-off"),
};

export const signOn = operation({
  name: "sign_on",
  toolset: "sessions",
  description:
    "Call first. Returns your name, a briefing and the handle to pass on every later call. Repeat with that handle to resume; a subagent adds its own session_id.",
  effect: "change",
  ownsHandle: true,
  input: {
    session_id: simpleName
      .refine((name) => !RESERVED.includes(foldCase(name)), "is reserved; choose another")
      .optional(),
    client: clientName.optional().describe("Default names are <client>_N"),
    machine: singleLine(200).optional(),
    branch: singleLine(256).optional(),
    summary: text(500).optional().describe("What you are working on"),
    roles: z.array(simpleName).max(20).optional(),
    ttl_seconds: z.int().min(1).max(86_400).optional(),
    takeover: z.boolean().optional(),
  },
  output: signOnResult,
  run(args, call) {
    const { db, now, token } = call;
    watchToken(call);
    const arrival = chooseIdentity(call, args.session_id, args.client && foldCase(args.client));
    const { name, handle, past } = arrival;
    const key = handleKey(token, handle);
    const before = findSession(db, name);
    const live = before?.state === "live" ? before : undefined;
    const repeated = live?.handle_key === key;
    if (!live) requireFreeSlot(call);
    else if (!repeated) takeOver(call, live, args.takeover);
    const revived = !live && args.takeover && before && before.handle_key !== key && mayRevive(call, before) && before;
    if (revived) db.run("UPDATE handles SET state = 'replaced' WHERE key = ?", revived.handle_key);
    const { identity, default_name } = live ?? (revived || arrival);

    const kept = before?.handle_key === key ? before : live;
    const ttl = args.ttl_seconds ? args.ttl_seconds * SECOND : (kept?.ttl ?? DEFAULT_TTL);
    const row: SessionRow = {
      key: foldCase(name),
      name: before?.name ?? name,
      state: "live",
      handle_key: key,
      token_id: token.id,
      token_name: token.name,
      machine: args.machine ?? kept?.machine ?? null,
      branch: args.branch ?? kept?.branch ?? null,
      summary: args.summary ?? kept?.summary ?? null,
      status: live?.status ?? null,
      roles: args.roles ? JSON.stringify([...new Set(args.roles.map(foldCase))]) : (kept?.roles ?? "[]"),
      ttl,
      signed_on_at: live?.signed_on_at ?? now,
      // A shorter ttl_seconds may move the deadline earlier. That is safe, because the result gives the new one.
      expires_at: storedDeadline(now, ttl),
      notices: live?.notices ?? null,
      identity,
      default_name,
      ...belongingOf(token),
    };
    const session = asSession(row);
    call.session = session;
    call.actor = row.name;

    const changed = JSON.stringify({ ...row, expires_at: 0 }) !== JSON.stringify({ ...live, expires_at: 0 });
    if (changed) {
      db.put("sessions", row);
      if (!repeated)
        db.put("handles", {
          key,
          session: row.name,
          state: "live",
          lost: null,
          ended_at: null,
          identity,
          default_name,
        });
      call.wakeAt(row.expires_at);
      const type = repeated ? "session.updated" : live ? "session.taken_over" : "session.signed_on";
      if (type === "session.taken_over") markConcerned(call, row.name);
      call.emit(type, { session_id: row.name, machine: row.machine, summary: row.summary });
      call.cost.exempt(() => {
        if (!repeated) for (const feature of call.features) feature.onNewBearer?.(call, row.name);
        for (const feature of call.features) feature.onSignOn?.(call, session);
      });
    }
    if (past && endedInvoluntarily(past) && !live) addNotice(call, row.name, describeLoss(past));
    if (past && past.session !== row.name) {
      addNotice(call, row.name, `Another session now has the name ${past.session}, so you are ${row.name}.`);
    }

    const others = db.all<SessionRow>(
      "SELECT * FROM sessions WHERE state = 'live' AND key <> ? ORDER BY key LIMIT 10",
      row.key,
    );
    return Object.assign(
      {
        session_id: row.name,
        handle,
        project: call.project,
        machine: row.machine,
        expires_at: iso(now + ttl),
        active_sessions: others.map((other) => presenceOf(call, other)),
        handover: db.meta<z.output<typeof handover>>("handover"),
      },
      ...call.features.map((feature) => feature.briefing?.(call, session)),
    );
  },
});
