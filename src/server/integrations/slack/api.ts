import type { Bot } from "../adapter.ts";
import { DeliveryError, serviceError } from "../outbound.ts";

export const REINSTALL =
  "Install the Slack app again under OAuth & Permissions, and connect it again with the new bot token.";

/** Errors that a person can put right, and how. */
const REMEDIES: [RegExp, string][] = [
  [/^(invalid_auth|not_authed|token_revoked|token_expired|account_inactive|not_allowed_token_type)$/, REINSTALL],
  [/^(missing_scope|no_permission)$/, "Give the Slack app the scope chat:write, and install it again."],
  [/^(not_in_channel|channel_not_found)$/, "Invite the bot to the Slack channel again, or pair in another."],
  [/^is_archived$/, "Unarchive the Slack channel, or pair in another."],
  [/^messages_tab_disabled$/, "Turn on the Messages tab under App Home in the Slack app's settings."],
  [
    /^(restricted_action(?!_thread_locked)\w*|ekm_access_denied|access_denied|accesslimited|team_access_not_granted|app_access_restricted|enterprise_is_restricted|team_disabled)$/,
    "Ask an admin of the Slack workspace to let the app post in the channel, or pair in another.",
  ],
];

/** Errors about one message. Any that is not listed is tried again, so that a new one does not lose a question. */
const NEVER =
  /^(invalid_(blocks\w*|arguments|arg_name|json|metadata_\w+)|msg_\w*too_long|no_text|too_many_attachments|message_not_found|cant_update_message|edit_window_closed|restricted_action_thread_locked)$/;

/** Slack reports most failures as HTTP 200 with `ok: false`. */
export async function call<Result>(
  { settings, outbound }: Bot,
  method: string,
  args: object,
  tokenName: "bot_token" | "app_token" | "config_token" = "bot_token",
): Promise<Partial<Result>> {
  const answer = await outbound.request<Result & { ok: boolean; error: string }>(
    "POST",
    `${settings.api_url ?? "https://slack.com/api"}/${method}`,
    { authorization: `Bearer ${settings[tokenName]}` },
    JSON.stringify(args),
  );
  const { ok, error } = answer.body;
  if (ok) return answer.body;
  const { retryAfterMs } = answer;
  // Without an error's name the answer is from something in front of Slack, and says nothing about the message.
  if (!error) throw new DeliveryError(serviceError("Slack", answer).message, { retryAfterMs });
  if (tokenName !== "bot_token") throw new DeliveryError(`Slack answered: ${error}, for the ${tokenName}`);
  throw new DeliveryError(`Slack answered: ${error}`, {
    permanent: NEVER.test(error),
    remedy: REMEDIES.find(([errors]) => errors.test(error))?.[1],
    retryAfterMs,
  });
}
