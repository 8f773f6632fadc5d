import { Buffer } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import type { Guide } from "../../protocol/admin.ts";
import type { ProjectEvent } from "../../protocol/event-types.ts";
import type { Bot } from "./adapter.ts";
import { DeliveryError } from "./outbound.ts";

export const WEBHOOK_GUIDE: Guide = {
  title: "Webhook",
  steps: ["Each event is posted to your URL as JSON, in order, signed to the Standard Webhooks scheme."],
  fields: [
    { name: "url", label: "URL" },
    { name: "types", label: "Event types, such as task.done,session (empty for all)", optional: true },
  ],
};

const DISABLED =
  "It is disabled. Once the receiver is back, enable it with coord connect --retry <id> or in the dashboard.";

const PREFIX = "whsec_";

export const newWebhookSecret = (): string => PREFIX + randomBytes(32).toString("base64");

/** `id` is the same on every try, so that the receiver can drop repeats. */
export async function sendWebhook(
  { settings: { url = "", secret = "" }, outbound }: Bot,
  id: string,
  project: string,
  event: ProjectEvent,
): Promise<void> {
  const body = JSON.stringify({ ...event, timestamp: event.at, project });
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signature = createHmac("sha256", Buffer.from(secret.slice(PREFIX.length), "base64"))
    .update(`${id}.${timestamp}.${body}`)
    .digest("base64");
  const headers = {
    "content-type": "application/json",
    "webhook-id": id,
    "webhook-timestamp": timestamp,
    "webhook-signature": `v1,${signature}`,
  };
  const { ok, status, retryAfterMs } = await outbound.request("POST", url, headers, body);
  const redirected = status >= 300 && status < 400 ? ", and redirects are not followed" : "";
  if (!ok)
    throw new DeliveryError(`The receiver answered HTTP ${status}${redirected}`, {
      remedy: status === 410 ? DISABLED : undefined,
      retryAfterMs,
    });
}
