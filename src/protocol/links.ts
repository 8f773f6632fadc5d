// What `coord` and the dashboard both say and decide about links to chats.
import type { FailingLink, Guide, Service, Services } from "./admin.ts";
import type { Transport } from "./listening.ts";

export const describeFailing = ({ kind, bot, error, remedy }: FailingLink): string =>
  `The ${kind} link${bot ? ` ${bot}` : ""} is failing: ${error.replace(/\.$/, "")}. ${remedy}`;

export const stepsFor = ({ steps, listen_steps }: Guide, transport: string | undefined): string[] =>
  (transport === "listen" && listen_steps) || steps;

export const fieldsFor = ({ fields }: Guide, transport: string | undefined): Guide["fields"] =>
  fields.filter((field) => !field.transport || !transport || field.transport === transport);

/** The transport that suits this server, or why none does. `given` names the settings that a person already gave. */
export function chooseTransport(
  { title, transports, fields }: Service,
  { can_listen, is_public, allows_private }: Omit<Services, "services">,
  given: string[] = [],
): { transport?: Transport; problem?: string } {
  if (!transports?.length) return {};
  const implied = fields.filter(({ name }) => given.includes(name)).map(({ transport }) => transport);
  const mayListen = can_listen && transports.includes("listen");
  const hasWebhook = transports.includes("webhook");
  if (mayListen && implied.includes("listen") && !implied.includes("webhook")) return { transport: "listen" };
  if (hasWebhook && (is_public || given.includes("public_url"))) return { transport: "webhook" };
  const wantsWebhook = allows_private && implied.includes("webhook") && !implied.includes("listen");
  if (mayListen && !wantsWebhook) return { transport: "listen" };
  if (hasWebhook && allows_private) return { transport: "webhook" };
  if (!hasWebhook)
    return { problem: `${title} has no webhooks, so it needs a server run by coord serve, which can listen.` };
  const listening = transports.includes("listen") ? ", or run the server with coord serve, which can listen" : "";
  return {
    problem: `${title} has to call this server, which has no public HTTPS address. Give one, such as a tunnel's, as public_url${listening}.`,
  };
}
