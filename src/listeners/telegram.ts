// Long polling with getUpdates. Telegram keeps an update until a later call's offset confirms it.
import { json } from "node:stream/consumers";
import type { ApiError, Update } from "@grammyjs/types";
import { pause } from "../client/retry.ts";
import { NEW_TOKEN, telegramUrl, UPDATE_TYPES } from "../protocol/telegram.ts";
import { isRecord } from "../protocol/text.ts";
import { SECOND } from "../protocol/time.ts";
import { messageOf } from "../system/failure.ts";
import { httpTransport } from "../system/http-transport.ts";
import { type Link, ListenError, type Listener } from "./listener.ts";

const POLL_SECONDS = 25;
/** After a conflict, a poll has to last this long before the other poller is taken to have gone. */
const TRIAL_SECONDS = 8;
/** How much later than its poll's end an answer may come. */
const LATENESS = 10 * SECOND;
/** A proxy may answer every poll at once, and is then asked no more often than this. */
const SHORTEST_POLL = SECOND / 4;

const OTHER_POLLER =
  "Another program, or another coord server, reads this bot's updates, and Telegram allows only one. Stop it, or use another bot.";
const OTHER_WEBHOOK =
  "Another program or link has given this bot a webhook. Use another bot, or run coord connect telegram again to take this one back.";

type Answer = Partial<Omit<ApiError, "ok">> & { ok?: boolean; result?: unknown };

function errorOf(status: number, { ok, description, parameters }: Answer): ListenError {
  let remedy: string | undefined;
  // A sign-in page can give these too, but not in the form of the Bot API.
  if (ok === false && (status === 401 || status === 404)) remedy = NEW_TOKEN;
  if (status === 409) remedy = /webhook/i.test(description ?? "") ? OTHER_WEBHOOK : OTHER_POLLER;
  return new ListenError(`Telegram answered HTTP ${status}${description ? `: ${description}` : ""}`, {
    remedy,
    retryAfterMs: (parameters?.retry_after ?? 0) * SECOND,
    // If two servers both left long gaps, each would take itself for the only one while the other waited.
    retryWithinMs: remedy === OTHER_POLLER ? (TRIAL_SECONDS / 2) * SECOND : undefined,
  });
}

async function call(link: Link, method: string, args: object, seconds = 0): Promise<unknown> {
  const request = new AbortController();
  const abort = (): void => request.abort();
  // Timers stand still while a laptop sleeps, so the clock is what shows that the connection must have died.
  const deadline = Date.now() + seconds * SECOND + LATENESS;
  const watch = setInterval(() => Date.now() > deadline && abort(), 2 * SECOND);
  link.signal.addEventListener("abort", abort);
  try {
    const { status, body } = await httpTransport({
      url: telegramUrl(link.settings, method),
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(args),
      signal: request.signal,
    });
    const answer = ((await json(body).catch(() => undefined)) ?? {}) as Answer;
    if (answer.ok) return answer.result;
    throw errorOf(status, answer);
  } catch (error) {
    if (error instanceof ListenError) throw error;
    throw new ListenError(
      request.signal.aborted ? "Telegram did not answer" : `Telegram could not be reached (${messageOf(error)})`,
    );
  } finally {
    clearInterval(watch);
    link.signal.removeEventListener("abort", abort);
  }
}

async function handle(link: Link, update: Update): Promise<void> {
  const answer = await link.deliver(update);
  if (!isRecord(answer) || typeof answer.method !== "string") return;
  // This only stops a button's spinner, and Telegram refuses it for a press that has waited long.
  const { method, ...args } = answer;
  void call(link, method, args).catch(() => {});
}

/** Whether the last poll was ended by another poller's. A poll that does not wait would succeed even so. */
let contested = false;

export const listen: Listener = async (link) => {
  let timeout = contested ? TRIAL_SECONDS : 0;
  // No offset outlives the call that confirms it. After a quiet week ids start anew, and an old one could drop updates.
  let offset: number | undefined;
  while (!link.signal.aborted) {
    const earliestNext = performance.now() + SHORTEST_POLL;
    const args = { offset, timeout, allowed_updates: UPDATE_TYPES };
    const updates = (await call(link, "getUpdates", args, timeout).catch((error: ListenError) => {
      contested = error.remedy === OTHER_POLLER;
      throw error;
    })) as Update[];
    for (const update of updates) await handle(link, update);
    offset = updates.length ? Math.max(...updates.map(({ update_id }) => update_id)) + 1 : undefined;
    if (!contested || updates.length === 0) {
      contested = false;
      link.connected();
    }
    if (timeout && updates.length === 0) await pause(Math.max(0, earliestNext - performance.now()), link.signal);
    timeout = contested ? TRIAL_SECONDS : POLL_SECONDS;
  }
};
