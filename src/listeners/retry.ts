import type { ListenFailure, ListeningLink } from "../protocol/listening.ts";
import { brief } from "../protocol/text.ts";
import { HOUR, SECOND } from "../protocol/time.ts";
import { messageOf } from "../system/failure.ts";
import { ListenError } from "./listener.ts";

const LONGEST_WAIT = 30 * SECOND;

/** The wait after this many failures in a row. It doubles, and is spread so that listeners do not return together. */
export function reconnectDelay(failures: number, error?: unknown, random = Math.random): number {
  const { retryAfterMs = 0, retryWithinMs = LONGEST_WAIT } = error instanceof ListenError ? error : {};
  const wait = Math.min(SECOND * 2 ** (failures - 1), retryWithinMs) * (0.5 + random() / 2);
  return Math.max(wait, Math.min(retryAfterMs || 0, HOUR));
}

/** What to show of an error. A library's message can quote a URL or a header, so the link's secrets are taken out. */
export function failureOf(error: unknown, { settings }: Pick<ListeningLink, "settings">): ListenFailure {
  let message = messageOf(error);
  for (const [name, value] of Object.entries(settings)) {
    if (!value || !/token|secret|key|password/.test(name)) continue;
    message = message.replaceAll(value, "…").replaceAll(encodeURIComponent(value), "…");
  }
  return {
    message: brief(message, 300),
    remedy:
      (error instanceof ListenError && error.remedy) ||
      "Check the network of the machine that runs coord serve. It keeps trying by itself.",
  };
}
