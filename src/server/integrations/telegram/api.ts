import type { ApiError, ApiMethods } from "@grammyjs/types";
import { NEW_TOKEN, telegramUrl } from "../../../protocol/telegram.ts";
import type { Bot } from "../adapter.ts";
import { DeliveryError, type OutboundResponse, serviceError } from "../outbound.ts";

type Methods = ApiMethods<never>;

export const UNBLOCK = "Unblock the bot in Telegram, and send it /start.";
export const ADD_AGAIN = "Add the bot to the group again.";
export const LET_POST = "In the group's settings, allow the bot to send messages.";
const PAIR_ELSEWHERE = "Pair in another chat (coord connect --pair), and unpair the people of this one.";

/** Telegram tells its refusals apart only by their descriptions. The first match counts. */
const REMEDIES: [RegExp, string][] = [
  [/blocked by the user|can't initiate conversation/i, UNBLOCK],
  [/deactivated|chat was deleted|chat not found|thread not found|TOPIC_DELETED|PEER_ID_INVALID/i, PAIR_ELSEWHERE],
  [/kicked|not a member|CHANNEL_PRIVATE/i, ADD_AGAIN],
  [/TOPIC_CLOSED/i, "Reopen the topic in Telegram."],
  [/rights|CHAT_(WRITE|SEND_\w+)_FORBIDDEN|CHAT_RESTRICTED|CHAT_ADMIN_REQUIRED/i, LET_POST],
];

function remedyFor(status: number, description: string): string | undefined {
  // A token of the wrong shape is answered with 404.
  if (status === 401 || status === 404) return NEW_TOKEN;
  if (status !== 400 && status !== 403) return undefined;
  const known = REMEDIES.find(([pattern]) => pattern.test(description))?.[1];
  return known ?? (status === 403 ? "Check that the bot is in the chat and may post there." : undefined);
}

function errorOf(answer: OutboundResponse<Omit<ApiError, "ok">>): DeliveryError {
  const { description, parameters } = answer.body;
  const { message, permanent, retryAfterMs } = serviceError("Telegram", answer, description, parameters?.retry_after);
  const movedTo = parameters?.migrate_to_chat_id?.toString();
  if (movedTo) return new DeliveryError(message, { movedTo });
  return new DeliveryError(message, { permanent, retryAfterMs, remedy: remedyFor(answer.status, description ?? "") });
}

export async function call<Name extends keyof Methods>(
  { settings, outbound }: Bot,
  method: Name,
  args?: Parameters<Methods[Name]>[0],
): Promise<ReturnType<Methods[Name]>> {
  const answer = await outbound.request<Omit<ApiError, "ok"> & { ok: boolean; result: ReturnType<Methods[Name]> }>(
    "POST",
    telegramUrl(settings, method),
    {},
    JSON.stringify(args ?? {}),
  );
  const { ok, result } = answer.body;
  if (ok && result !== undefined) return result;
  throw errorOf(answer);
}
