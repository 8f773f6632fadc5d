import { randomUUID } from "node:crypto";
import { awaitAnswer, permissionQuestion, saysAllow, type WaitLimits } from "../agents/events/permission-question.ts";
import type { ProjectClient } from "../client/connect.ts";
import { withRetries } from "../client/retry.ts";
import type { Message } from "../client/types.ts";
import type { Allowed } from "../landing/allowed.ts";
import { MINUTE, SECOND } from "../protocol/time.ts";

const PATIENCE = 10 * MINUTE;
const TIMEOUT = 10 * SECOND;

/** Asks once, waiting out a server that is down, and leaves no open question behind. */
async function askOnce(
  project: ProjectClient,
  body: string,
  { deadline, signal, onUndeliverable }: Omit<WaitLimits, "timeoutMs">,
): Promise<Message | undefined> {
  const question = { ...permissionQuestion(body), request_id: randomUUID() };
  // A request under way is not aborted, since the question that it may have posted could then not be closed.
  const sent = await withRetries(Infinity, signal, async () => {
    signal.throwIfAborted();
    return project.call("send_message", question, { timeoutMs: TIMEOUT, retries: 0 });
  });
  try {
    return await withRetries(Infinity, signal, () =>
      awaitAnswer(project, sent, { deadline, signal, timeoutMs: TIMEOUT, onUndeliverable }),
    );
  } finally {
    await project
      .call("close_question", { id: sent.id }, { signal: AbortSignal.timeout(TIMEOUT) })
      .catch(() => undefined);
  }
}

/** Whether someone who may approve answered Allow. Silence, an abort or a refusal by the server all mean no. */
export async function askPerson(
  project: ProjectClient,
  allowed: Allowed,
  text: string,
  signal: AbortSignal,
  patienceMs = PATIENCE,
  log: (text: string) => void = () => {},
): Promise<boolean> {
  const deadline = Date.now() + patienceMs;
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  const timer = setTimeout(abort, patienceMs);
  signal.addEventListener("abort", abort);
  const onUndeliverable = (reason: string): void =>
    log(`A request for permission waits in the dashboard, and reached no chat: ${reason}`);
  const who = [...allowed.approvers, "an admin"].join(" or ");
  try {
    for (let body = text; !signal.aborted; ) {
      const answer = await askOnce(project.as(undefined), body, { deadline, signal: stop.signal, onUndeliverable });
      if (!answer) break;
      if (allowed.mayApprove(answer.author)) return saysAllow(answer) && !signal.aborted;
      body = `The last answer does not count: only ${who} can answer this.\n${text}`;
    }
    return false;
  } catch {
    return false;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
  }
}
