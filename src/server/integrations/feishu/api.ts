// Calls to Feishu's open API: the tenant access token, and the sorting of errors.
import { MINUTE, SECOND } from "../../../protocol/time.ts";
import { sha256 } from "../../kernel/secrets.ts";
import type { Bot } from "../adapter.ts";
import { DeliveryError, type OutboundResponse } from "../outbound.ts";

interface Status {
  code: number;
  msg: string;
}

export const SCOPES = "im:message:send_as_bot, im:message.p2p_msg:readonly and im:message.group_at_msg:readonly";

const CREDENTIALS = "Check that the app is enabled, and give the link its current app_id, app_secret and brand.";
const REFUSED_TOKEN = [99991661, 99991663, 99991664, 99991665, 99991671];
/** Rate limits, which often come as HTTP 400, and a message that is still being sent. */
const TRANSIENT = [99991400, 230020, 11232, 11233, 11247, 230049];
const REMEDIES: [codes: number[], remedy: string][] = [
  [REFUSED_TOKEN, CREDENTIALS],
  [[230002], "Add the bot to the group again."],
  [[230006, 11205], "Add the Bot feature to the app, and release a new version of it."],
  [[230013], "Add the person to the app's availability, and release a new version of it."],
  [[230018, 230035], "Let the bot speak: the group is muted or restricted, or the person has blocked it."],
  [[230027, 99991672], `Give the app the scopes ${SCOPES}, and release a new version of it.`],
  [[230029, 230034, 230038, 232009], "This chat is gone or out of the bot's reach. Pair in another, and unpair here."],
  [[230053], "The person has turned off the bot's messages, and has to turn them on again in its chat."],
  [[99991401], "Add this server's address to the app's IP allowlist, under Security Settings."],
  [[99991403], "The organization has used up this month's API calls. Raise its plan, or wait for the next month."],
  [[99991662, 99991673], "Have an administrator of the organization enable the app."],
];

/** `otherwise` is the remedy for a refusal that has none of its own, which would else be blamed on the message. */
function errorOf({ status, body, headers, retryAfterMs }: OutboundResponse<Status>, otherwise?: string): DeliveryError {
  const { code = 0, msg = "" } = body;
  const message = `Feishu answered ${code ? `${code}: ${msg}` : `HTTP ${status}`}`;
  const known = REMEDIES.find(([codes]) => codes.includes(code))?.[1];
  if (known) return new DeliveryError(message, { remedy: known });
  if (TRANSIENT.includes(code) || status === 408 || status === 429 || status >= 500) {
    const reset = Number(headers.get("x-ogw-ratelimit-reset")) * SECOND;
    return new DeliveryError(message, { retryAfterMs: reset > 0 ? reset : retryAfterMs });
  }
  // An answer without a code comes from something in front of Feishu.
  const remedy = code || status === 400 ? otherwise : "Check the link's api_url, and any proxy on the way to Feishu.";
  return new DeliveryError(message, { remedy, permanent: status >= 400 });
}

/** By a digest of the credentials, so that a link gets a token only with the secret that earned it. */
const tokens = new Map<string, { token: string; until: number }>();

async function tokenFor({ settings, outbound }: Bot, renew: boolean): Promise<string> {
  const { base_url, app_id, app_secret } = settings;
  const key = sha256(JSON.stringify([base_url, app_id, app_secret]));
  for (const [other, { until }] of tokens) if (until <= Date.now()) tokens.delete(other);
  if (renew) tokens.delete(key);
  const cached = tokens.get(key);
  if (cached) return cached.token;
  const answer = await outbound.request<Status & { tenant_access_token: string; expire: number }>(
    "POST",
    `${base_url}/open-apis/auth/v3/tenant_access_token/internal`,
    {},
    JSON.stringify({ app_id, app_secret }),
  );
  const { tenant_access_token: token, expire = 0 } = answer.body;
  if (!token) throw errorOf(answer, CREDENTIALS);
  tokens.set(key, { token, until: Date.now() + expire * SECOND - 5 * MINUTE });
  return token;
}

/** A token that is refused is renewed, and the call is made once more. */
export async function call<Result>(bot: Bot, method: string, path: string, args?: object): Promise<Partial<Result>> {
  const send = async (renew: boolean): Promise<OutboundResponse<Result & Status>> =>
    bot.outbound.request(
      method,
      `${bot.settings.base_url}/open-apis/${path}`,
      { authorization: `Bearer ${await tokenFor(bot, renew)}` },
      args && JSON.stringify(args),
    );
  let answer = await send(false);
  if (REFUSED_TOKEN.includes(answer.body.code ?? 0)) answer = await send(true);
  if (answer.body.code !== 0) throw errorOf(answer);
  return answer.body;
}
