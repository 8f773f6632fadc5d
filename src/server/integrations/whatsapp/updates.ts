import type { PostData, ServerContacts, ServerMessage, ServerStatusPayload } from "whatsapp-api-js/types";
import { DAY, SECOND } from "../../../protocol/time.ts";
import type { Batch, Inbound, Signal } from "../adapter.ts";
import { whatsappError } from "./errors.ts";

/** Meta retries for seven days. A signature never expires, so anything older can only be a replay. */
const OLDEST = 7.5 * DAY;

/** These are not a person writing. Any other type is, and without text it is answered with help. */
const UNSAID = ["reaction", "system", "request_welcome"];

interface Change {
  metadata?: { phone_number_id: string };
  contacts?: ServerContacts[];
  messages?: ServerMessage[];
  statuses?: ServerStatusPayload[];
}

function actionOf(message: ServerMessage): Pick<Inbound, "press" | "text" | "replyTo"> {
  if (message.type === "text") return { text: message.text.body, replyTo: message.context?.id };
  const chosen = message.type === "interactive" ? message.interactive : undefined;
  if (chosen?.type === "button_reply") return { press: chosen.button_reply.id };
  if (chosen?.type === "list_reply") return { press: chosen.list_reply.id };
  return { text: "" };
}

function inboundOf(message: ServerMessage, contacts: ServerContacts[] = []): Inbound[] {
  const { id, type, timestamp, group_id } = message;
  // The phone number is left out once a person takes a username, so the id that Meta gives them comes first.
  const chat = message.from_user_id ?? message.from;
  if (!id || !chat || group_id || UNSAID.includes(type) || Date.now() - Number(timestamp) * SECOND > OLDEST) return [];
  const { profile } = contacts.find(({ user_id, wa_id }) => chat === user_id || chat === wa_id) ?? {};
  const user = { id: chat, name: profile?.name ?? profile?.username ?? chat };
  return [{ id, ref: id, chat, user, addressed: true, ...actionOf(message) }];
}

function failureOf(report: ServerStatusPayload): Signal[] {
  const chat = report.biz_opaque_callback_data ?? report.recipient_user_id ?? report.recipient_id;
  if (report.status !== "failed" || !chat) return [];
  return [{ signal: "undelivered", chat, ref: report.id, error: whatsappError(report.errors?.[0]) }];
}

/** What a request holds for one phone number. An app's other numbers share its webhook. */
export function updatesFor(phoneNumberId: string | undefined, { object, entry }: PostData): Batch {
  if (object !== "whatsapp_business_account") return { updates: [] };
  const changes = entry
    .flatMap(({ changes = [] }) => changes)
    .flatMap(({ field, value }): Change[] => (field === "messages" ? [value as Change] : []))
    .filter(({ metadata }) => metadata?.phone_number_id === phoneNumberId);
  // Failures come first, so that a person's message in the same request releases what they hold back.
  return {
    updates: [
      ...changes.flatMap(({ statuses = [] }) => statuses.flatMap(failureOf)),
      ...changes.flatMap(({ messages = [], contacts }) => messages.flatMap((message) => inboundOf(message, contacts))),
    ],
  };
}
