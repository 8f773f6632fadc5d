// Limits what the bot says to people who are not paired, since anyone can write to a bot.

import { MINUTE } from "../../protocol/time.ts";
import { sha256 } from "../kernel/secrets.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { Inbound } from "./adapter.ts";
import type { Integration } from "./store.ts";

const WINDOW = 10 * MINUTE;
const PER_LINK = 20;
const PER_CHAT_AND_MINUTE = 3;

interface Hint {
  update: string;
  chat: string;
  at: number;
}

/** Whether one more hint may be posted, which is then counted. The count is a short list in the link's own row. */
export function takeHint({ db, now }: Transaction, { id, hints }: Integration, inbound: Inbound): boolean {
  const [update, chat] = [inbound.id, inbound.chat].map((text) => sha256(text).slice(0, 12));
  const recent = (JSON.parse(hints ?? "[]") as Hint[]).filter(({ at }) => at > now - WINDOW);
  const here = recent.filter((hint) => hint.chat === chat && hint.at > now - MINUTE);
  if (recent.length >= PER_LINK || here.length >= PER_CHAT_AND_MINUTE) return false;
  if (recent.some((hint) => hint.update === update)) return false;
  db.run("UPDATE integrations SET hints = ? WHERE id = ?", JSON.stringify([...recent, { update, chat, at: now }]), id);
  return true;
}
