import type { RESTError, RESTRateLimit } from "discord-api-types/v10";
import { VERSION } from "../../../protocol/version.ts";
import type { Bot } from "../adapter.ts";
import { DeliveryError, serviceError } from "../outbound.ts";
import { invitationUrl } from "./permissions.ts";

/** What a person can do about each of Discord's error codes that is about the chat rather than the message. */
function remedyFor(code: number | undefined, application: string | undefined): string | undefined {
  switch (code) {
    case 10004: // Unknown server.
    case 50001: // Missing access.
    case 50013: // Missing permissions.
      return `Let the bot view the Discord channel and send messages in it and its threads. If it was removed, add it again: ${invitationUrl(application)}`;
    case 10003: // Unknown channel.
    case 40058: // A forum.
    case 50008: // Not a text channel.
      return "The Discord channel is gone or takes no messages. Pair in another.";
    case 50007: // Direct messages are closed.
    case 50278: // No server in common.
      return "Share a Discord server with the bot and allow its direct messages, or pair in a channel.";
    case 50083: // An archived thread.
    case 160005: // A locked thread.
      return "Reopen the Discord thread, or pair in a channel.";
    default:
      return undefined;
  }
}

/** Slow mode, direct messages opened too fast, sending paused, a busy resource, and a block by Discord's firewall. */
const PASSING = [20016, 40003, 40004, 40062, 40333];

export async function call<Result>(
  { settings, outbound }: Bot,
  method: string,
  path: string,
  body?: unknown,
): Promise<Partial<Result>> {
  const headers = {
    authorization: `Bot ${settings.bot_token}`,
    "user-agent": `DiscordBot (session-coordinator, ${VERSION})`,
  };
  const url = (settings.api_url ?? "https://discord.com/api/v10") + path;
  const answer = await outbound.request<Result & RESTError & RESTRateLimit>(method, url, headers, JSON.stringify(body));
  if (answer.ok) return answer.body;
  const { code, message, retry_after } = answer.body;
  const error = serviceError("Discord", answer, message, retry_after);
  throw new DeliveryError(error.message, {
    // Without a code the answer is from something in front of Discord, and says nothing about the message.
    permanent: answer.status < 500 && answer.status !== 429 && !!code && !PASSING.includes(code),
    remedy:
      answer.status === 401
        ? "Reset the token under Bot in the Discord application, and connect it again with the new one."
        : remedyFor(code, settings.application_id),
    retryAfterMs: error.retryAfterMs,
  });
}
