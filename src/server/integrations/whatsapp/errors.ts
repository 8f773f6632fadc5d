import { SECOND } from "../../../protocol/time.ts";
import { DeliveryError } from "../outbound.ts";

/** As Meta reports a failure, both in a response and in the status of a message that it had accepted. */
export interface GraphError {
  code?: number;
  title?: string;
  message?: string;
  error_data?: { details?: string };
}

const QUIET_PERIOD = 131047;
const TOO_FAST_FOR_ONE_PERSON = 131056;

/** Downtime, rate limits and failures of unknown cause. Most of them come with HTTP 400. */
const PASSING = [1, 2, 4, 17, 80007, 130429, 131000, 131016, TOO_FAST_FOR_ONE_PERSON, 131057, 133004];

const NEW_TOKEN =
  "Give the link a new access_token: a system user's that never expires, with whatsapp_business_messaging and whatsapp_business_management.";

const REMEDIES: [codes: number[], remedy: string][] = [
  [[0, 3, 10, 102, 190, 131005], NEW_TOKEN],
  [[33, 131045, 133010], "Register the business's phone number for the Cloud API in WhatsApp Manager."],
  [[368, 130497, 131031, 131048], "Meta has restricted the account. WhatsApp Manager says why, and how to appeal."],
  [[131026], "The person has to update WhatsApp, accept its terms and unblock the number, then write to it."],
  [[131030], "A test number writes only to listed people. Add this one under API Setup in the Meta app."],
  [[131037], "Have the number's display name approved in WhatsApp Manager."],
  [[131042], "Correct the account's payment method in WhatsApp Manager."],
  [[QUIET_PERIOD], "The person has to write to the number: WhatsApp delivers only for 24 hours after they last did."],
];

function remedyFor({ code = -1, message = "" }: GraphError, status?: number): string | undefined {
  const listed = REMEDIES.find(([codes]) => codes.includes(code));
  if (listed) return listed[1];
  if (status === 401 || (code >= 200 && code <= 299)) return NEW_TOKEN;
  // Code 100 stands for a bad message too, and only its wording tells these faults of the link from that.
  if (message.includes("appsecret_proof")) return "Give the link the app_secret of the app that the token is for.";
  if (/^Unsupported \w+ request/.test(message))
    return "Check the link's two ids, and that the token's system user has been given the WhatsApp account.";
  return undefined;
}

/** Sorts a failure by Meta's code. `response` is absent for one that came later, as a status. */
export function whatsappError(
  error: GraphError = {},
  response?: { status: number; retryAfterMs: number | undefined },
): DeliveryError {
  const { code, title, message = title, error_data } = error;
  const { status = 400, retryAfterMs } = response ?? {};
  const what = response ? `answered HTTP ${status}` : "could not deliver a message";
  const detail = error_data?.details ?? message;
  const passes = PASSING.includes(code ?? -1) || status < 400 || status >= 500 || [408, 429].includes(status);
  return new DeliveryError(`WhatsApp ${what}${detail ? `: ${detail}` : ""}${code ? ` (${code})` : ""}`, {
    permanent: !passes,
    remedy: remedyFor(error, status),
    retryAfterMs: retryAfterMs ?? (code === TOO_FAST_FOR_ONE_PERSON ? 6 * SECOND : undefined),
    untilHeard: code === QUIET_PERIOD,
  });
}
