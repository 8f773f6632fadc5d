import { foldCase } from "../../../protocol/text.ts";
import { personOf, ROOT, type Token } from "../../kernel/access.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { randomHex } from "../../kernel/secrets.ts";
import { firstFreeName } from "./names.ts";
import { findHandle, findSession, type HandleRow, handleKey, type Identity, type SessionRow } from "./store.ts";

interface Arrival extends Identity {
  name: string;
  handle: string;
  /** The handle's last session, when this one resumes it. */
  past?: HandleRow;
}

const mintHandle = (): string => `h${randomHex(8)}`;

/** Decides who is signing on: which session it is, and under which name and handle. */
export function chooseIdentity(call: CallContext, wanted: string | undefined, client: string | undefined): Arrival {
  const { db, token, handle } = call;
  const past = handle === undefined ? undefined : findHandle(db, handleKey(token, handle));
  const fresh = { identity: randomHex(8), default_name: Number(wanted === undefined) };
  if (!past || handle === undefined)
    return { ...fresh, name: wanted ?? firstFreeName(call, client), handle: handle ?? mintHandle() };

  // A session that was taken over has gone on with another handle, so its old handle starts a new one.
  const identity = past.state === "replaced" ? fresh.identity : past.identity;
  const resumed = { identity, default_name: past.default_name, name: wanted ?? past.session, handle, past };
  if (wanted === undefined) {
    if (past.state === "live" || findSession(db, past.session)?.state !== "live") return resumed;
    const pastClient = past.default_name ? foldCase(past.session).replace(/_\d+$/, "") : undefined;
    return { ...resumed, default_name: 1, name: firstFreeName(call, client ?? pastClient) };
  }
  if (foldCase(wanted) === foldCase(past.session)) return resumed;
  const stillInUse = past.state === "live" || past.state === "expired";
  return stillInUse ? { ...fresh, name: wanted, handle: mintHandle() } : { ...fresh, identity, name: wanted, handle };
}

/**
 * A session can move between a person's machines, but never from the person to an agent. Root stands for no one
 * person, so the agent tokens that it issues are strangers to each other.
 */
export function mayTakeOver(token: Token, row: SessionRow): boolean {
  if (row.token_id === token.id || token.role === "admin") return true;
  const person = personOf(token).id;
  return person !== ROOT.id && person === (row.person_id ?? row.token_id) && (!token.agent || row.agent_of !== null);
}

/** Whether the caller may take over a session that is over. One that came back under another name is not over. */
export function mayRevive({ db, token }: CallContext, row: SessionRow): boolean {
  const cameBack = (findHandle(db, row.handle_key)?.session ?? row.name) !== row.name;
  return !cameBack && mayTakeOver(token, row);
}
