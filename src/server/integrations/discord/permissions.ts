import type { APIInteraction } from "discord-api-types/v10";

const [ADMINISTRATOR, VIEW_CHANNEL, SEND_MESSAGES, SEND_IN_THREADS] = [1n << 3n, 1n << 10n, 1n << 11n, 1n << 38n];
const THREAD_TYPES = [10, 11, 12];
/** The context of a direct or group message that the bot is no part of. */
const OTHERS_CHAT = 2;

export const invitationUrl = (application: string | undefined): string =>
  `https://discord.com/oauth2/authorize?client_id=${application}&scope=bot+applications.commands&permissions=${VIEW_CHANNEL | SEND_MESSAGES | SEND_IN_THREADS}`;

/** What has to change before the bot can post where a command was run. Commands also work where it cannot. */
export function postingProblem(interaction: APIInteraction): string | undefined {
  const { guild_id, channel, context, app_permissions, authorizing_integration_owners: owners } = interaction;
  if (context === OTHERS_CHAT) return "The bot cannot post in this chat. Pair in a server, or in a message to the bot.";
  if (!guild_id) return undefined;
  if (owners && !owners[0])
    return `The bot is not in this server. Add it: ${invitationUrl(interaction.application_id)}`;
  const granted = BigInt(app_permissions ?? ADMINISTRATOR);
  if (granted & ADMINISTRATOR) return undefined;
  if (channel && "thread_metadata" in channel && channel.thread_metadata?.locked)
    return "This thread is locked. Unlock it, or pair in a channel.";
  const [send, name] = THREAD_TYPES.includes(channel?.type ?? 0)
    ? [SEND_IN_THREADS, "Send Messages in Threads"]
    : [SEND_MESSAGES, "Send Messages"];
  if (granted & VIEW_CHANNEL && granted & send) return undefined;
  return `The bot cannot post here. Give it the permissions View Channel and ${name} in this channel.`;
}
