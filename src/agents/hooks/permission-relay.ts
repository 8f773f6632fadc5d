import { logFailure } from "../../system/log.ts";
import type { Reply, ToolUse } from "../events/agent-event.ts";
import { awaitAnswer, permissionQuestion, RELAY_SECONDS, saysAllow } from "../events/permission-question.ts";
import type { Verdict } from "../guards/verdict.ts";
import { HOOK_TIMEOUT_MS } from "../session/connection.ts";
import { FACTS } from "../session/facts.ts";
import type { Step } from "../session/step.ts";

/** Arguments that say what a tool would touch. Others may hold file contents or prompts, and stay on this machine. */
const SHOWN = ["command", "file_path", "notebook_path", "path", "pattern", "url", "query", "dangerouslyDisableSandbox"];
const MAX_CHARS = 1500;

/** A permission request as text for a person, or undefined if it is too long to show whole. */
export function describeRequest(who: string, tool: Pick<ToolUse, "name" | "args">): string | undefined {
  const names = Object.keys(tool.args).filter((name) => name !== "description");
  // As JSON, so that a line break or a hidden character in a command cannot disguise it.
  const visible = (value: unknown): string =>
    JSON.stringify(value).replace(
      /[\p{Cf}\p{Cc}\u2028\u2029]|`(?=`)/gu,
      (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`,
    );
  const shown = names.filter((name) => SHOWN.includes(name)).map((name) => `${name}: ${visible(tool.args[name])}`);
  const hidden = names.filter((name) => !SHOWN.includes(name));
  const lines = [
    `${who} asks to use ${tool.name}.`,
    ...(shown.length ? ["```", ...shown, "```"] : []),
    ...(hidden.length ? [`Not shown: ${hidden.join(", ")}.`] : []),
  ];
  // Nobody should approve a command that they cannot read to its end.
  return lines.join("\n").length > MAX_CHARS ? undefined : lines.join("\n");
}

/** Takes back questions that this terminal no longer waits on, such as one that was answered at the keyboard. */
export async function closeQuestions(
  { conversation, project }: Step,
  ids = conversation.get(FACTS.openQuestions)?.split(" ") ?? [],
): Promise<void> {
  if (ids.length === 0) return;
  const others = conversation
    .get(FACTS.openQuestions)
    ?.split(" ")
    .filter((id) => !ids.includes(id));
  conversation.set(FACTS.openQuestions, others?.join(" ") || undefined);
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
  await Promise.all(
    ids.map((id) =>
      project
        .as(undefined)
        .call("close_question", { id: Number(id) }, { signal })
        .catch(logFailure("take back a question")),
    ),
  );
}

/** Asks a person. With no answer, or any trouble, it decides nothing and the terminal asks as usual. */
export async function relayPermission(step: Step): Promise<Reply & Verdict> {
  const { tool } = step.event;
  const relays = tool && step.config.relayPermissions && !step.isUnderRunner;
  const body = relays && describeRequest(step.name ?? "An agent", tool);
  if (!body) return {};
  // Asked as the token, so that the answer does not also turn up as mail for the model.
  const project = step.project.as(undefined);
  const deadline =
    Date.now() + 1000 * Math.min(Number(process.env.COORD_RELAY_SECONDS) || RELAY_SECONDS, RELAY_SECONDS);
  const sent = await project
    .call("send_message", permissionQuestion(body), { signal: AbortSignal.timeout(HOOK_TIMEOUT_MS) })
    .catch(logFailure("relay a permission request"));
  if (!sent) return {};
  const id = String(sent.id);
  step.conversation.set(FACTS.openQuestions, `${step.conversation.get(FACTS.openQuestions) ?? ""} ${id}`.trim());
  const stop = new AbortController();
  for (const name of ["SIGTERM", "SIGINT"]) process.once(name, () => stop.abort());

  let warning: string | undefined;
  function onUndeliverable(): void {
    warning = "This request could not be relayed to any chat, so answer it here. coord doctor shows why.";
    stop.abort();
  }

  const limits = { deadline, signal: stop.signal, timeoutMs: HOOK_TIMEOUT_MS, onUndeliverable };
  const reply = await awaitAnswer(project, sent, limits).catch(logFailure("wait for a person's answer"));
  await closeQuestions(step, [id]);
  if (!reply) return { warning, why: "nobody answered, so the terminal asks" };
  if (saysAllow(reply)) return { allow: true, why: `${reply.from} allowed it` };
  return { deny: `${reply.from} answered: ${reply.body}`, why: `${reply.from} refused it` };
}
