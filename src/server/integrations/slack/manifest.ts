import type { Transport } from "../../../protocol/listening.ts";

const SCOPES = ["chat:write", "app_mentions:read", "im:history", "mpim:history", "channels:history", "groups:history"];

/** A mention that invites the bot to a channel comes only as `app_mention`. */
export const EVENTS = [
  "app_mention",
  "message.im",
  "message.mpim",
  "message.channels",
  "message.groups",
  "app_uninstalled",
  "tokens_revoked",
];

export interface Manifest {
  oauth_config?: { scopes?: { bot?: string[] } };
  settings?: object;
}

/** Without a URL, updates come through Socket Mode. */
const delivery = (request_url?: string): object => ({
  event_subscriptions: { request_url, bot_events: EVENTS },
  interactivity: { is_enabled: true, request_url },
  socket_mode_enabled: request_url === undefined,
});

/** Opens Slack's form for a new app, filled in. A webhook's URL is not known until the link has been made. */
export function newAppUrl(transport: Transport): string {
  const manifest = {
    display_information: { name: "Coordinator" },
    features: {
      bot_user: { display_name: "coord" },
      app_home: { messages_tab_enabled: true, messages_tab_read_only_enabled: false },
    },
    oauth_config: { scopes: { bot: SCOPES } },
    settings: transport === "listen" ? delivery() : undefined,
  };
  return `https://api.slack.com/apps?new_app=1&manifest_json=${encodeURIComponent(JSON.stringify(manifest))}`;
}

/** An app's manifest, pointed at a URL. Slack refuses an event whose scope is missing, so those are added. */
export function withWebhook(manifest: Manifest, url: string): Manifest {
  const { oauth_config, settings } = manifest;
  const bot = [...new Set([...(oauth_config?.scopes?.bot ?? []), ...SCOPES])];
  return {
    ...manifest,
    oauth_config: { ...oauth_config, scopes: { ...oauth_config?.scopes, bot } },
    settings: { ...settings, ...delivery(url) },
  };
}
