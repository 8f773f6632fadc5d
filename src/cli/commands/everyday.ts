import { buffer } from "node:stream/consumers";
import type { ProjectClient } from "../../client/connect.ts";
import type { Args, Result } from "../../client/types.ts";
import { withPerson } from "../../protocol/describe-event.ts";
import { CoordError } from "../../protocol/errors.ts";
import { isRecord, listed, plural } from "../../protocol/text.ts";
import { roughly, SECOND, timeLeft } from "../../protocol/time.ts";
import { Failure } from "../../system/failure.ts";
import { decodeText } from "../../system/files.ts";
import { formatMessage, print, report, table, warn } from "../../system/output.ts";
import { noticesForTerminal } from "../advice.ts";
import { type Flags, projectFrom } from "../settings.ts";

export const orStdin = async (text: string): Promise<string> =>
  text === "-" ? decodeText(await buffer(process.stdin), "The input") : text;

/** These commands only look, so they do not act as a session and take none of its notices. */
const withoutSession = async (flags: Flags): Promise<ProjectClient> => (await projectFrom(flags)).as(undefined);

export function passOnNotices(result: object): void {
  for (const notice of noticesForTerminal(result)) warn(`Notice: ${notice}`);
}

export async function call(operation: string, json: string | undefined, flags: Flags): Promise<void> {
  const text = await orStdin(json ?? "{}");
  let args: unknown;
  try {
    args = JSON.parse(text);
  } catch {}
  if (!isRecord(args))
    throw new Failure(`The arguments must be one JSON object, such as '{"scope": "ci"}'.`, "invalid_argument");
  const administers =
    ["end_session", "configure_project", "answer_question"].includes(operation) || args.force === true;
  const project = await projectFrom(flags, administers ? "admin" : "agent");
  const result = { ...(await project.callUntyped(operation, args)), notice_advice: undefined };
  report(flags, result, () => JSON.stringify(result, null, 2));
}

type Landing = Result<"list_landings">["landings"][number];

/** A server from before the landing queue has nothing in it. */
async function landingsOf(project: ProjectClient): Promise<Landing[]> {
  try {
    return (await project.call("list_landings")).landings;
  } catch (error) {
    if (error instanceof CoordError && error.details.unsupported) return [];
    throw error;
  }
}

/** Each base branch has an order of its own, so positions count within it. */
function landingsText(landings: Landing[]): string[] {
  return [...new Set(landings.map(({ branch }) => branch))].map((branch) => {
    const rows = landings
      .filter((landing) => landing.branch === branch)
      .map(({ label, session_id, machine, step, queued_at }, index) => [
        index + 1,
        label,
        session_id,
        machine,
        step,
        roughly(Date.now() - Date.parse(queued_at)),
      ]);
    return `Landing on ${branch}:\n${table(["#", "change", "session", "machine", "step", "queued for"], rows, "")}`;
  });
}

export async function status(flags: Flags): Promise<void> {
  const project = await withoutSession(flags);
  const [pages, { counts }, questions, landings] = await Promise.all([
    project.pages("get_context"),
    project.call("list_tasks", { limit: 1 }),
    project.pages("list_messages", { inbox: "human" }).then((all) => all.flatMap((page) => page.messages)),
    landingsOf(project),
  ]);
  const sessions = pages.flatMap((page) => page.active_sessions);
  const tasks = Object.entries(counts).flatMap(([name, count]) => (count ? `${count} ${name}` : []));
  report(flags, { project: project.name, active_sessions: sessions, counts, questions, landings }, () =>
    [
      `${project.name} on ${project.server.url}`,
      table(
        ["session", "machine", "branch", "task", "claims", "left", "summary"],
        sessions.map((s) => [
          withPerson(s.session_id, s.agent_of),
          s.machine,
          s.branch,
          s.tasks?.map(({ id }) => id).join(", "),
          listed(s.claims ?? [], 2),
          timeLeft(s.expires_at),
          s.summary,
        ]),
        "Nobody is signed on.",
      ),
      `Tasks: ${tasks.join(", ") || "none"}.`,
      ...landingsText(landings),
      ...(questions.length ? [`${plural(questions.length, "question")} for a person. See: coord inbox`] : []),
    ].join("\n\n"),
  );
}

export async function send(
  to: string,
  words: string[],
  flags: Flags & { replyTo?: number; wait?: number; option?: string[] },
): Promise<void> {
  const args = {
    to,
    body: await orStdin(words.join(" ")),
    reply_to: flags.replyTo,
    wait_seconds: flags.wait,
    options: flags.option,
  };
  const result = await (await projectFrom(flags, "person")).call("send_message", args);
  const states = result.recipients.map(({ to, state }) => `${to} (${state})`).join(", ");
  const reply = result.reply === undefined ? "" : `\n${result.reply ? formatMessage(result.reply) : "No reply yet."}`;
  const reasons = result.recipients.map(({ reason }) => (reason ? ` ${reason}` : "")).join("");
  report(flags, result, () => `Sent #${result.id} to ${states || "nobody: no one else is there"}.${reasons}${reply}`);
  if (!flags.json) passOnNotices(result);
}

export async function inbox(flags: Flags & { ack?: boolean }): Promise<void> {
  const project = await projectFrom(flags, "person");
  if (!project.handle) {
    if (flags.ack)
      throw new Failure("--ack needs a session. Pass --handle; a question is closed by coord answer.", "not_signed_on");
    const inboxes = ["human", `token:${(await project.server.whoami()).name}`];
    const pages = await Promise.all(inboxes.map((inbox) => project.pages("list_messages", { inbox })));
    const messages = pages.flat().flatMap((page) => page.messages);
    const hint = messages.some(({ to }) => to === "human") ? ["Answer with: coord answer <id> <text>"] : [];
    return report(
      flags,
      { messages },
      () => [...messages.map(formatMessage), ...hint].join("\n\n") || "No questions or replies are waiting.",
    );
  }
  const pages = await project.pages("read_messages");
  const messages = pages.flatMap((page) => page.messages);
  const ack = pages.at(-1)?.ack;
  report(flags, { messages, ack }, () => messages.map(formatMessage).join("\n\n") || "No mail.");
  if (flags.ack && ack) await project.call("read_messages", { ack, limit: 1 });
  for (const page of pages.slice(0, 1)) passOnNotices(page);
}

export async function answer(id: number, words: string[], flags: Flags): Promise<void> {
  const result = await (await projectFrom(flags, "admin"))
    .as(undefined)
    .call("answer_question", { id, body: await orStdin(words.join(" ")) });
  report(flags, result, () => `Answered #${id}.`);
}

function changeText({ change, change_author, approval }: Result<"list_tasks">["tasks"][number]): string | undefined {
  if (!change) return undefined;
  const { base, head, branch, files, flags, check } = change;
  const recorder = change_author ? `, recorded by ${change_author.name}` : "";
  // A path may hold a line break, with which it could pass for a line of this report.
  const shown = (path: string): string => (/\p{Cc}/u.test(path) ? JSON.stringify(path) : path);
  const counts = files.map(({ status, added, removed }) => `${status} +${added} -${removed}`);
  const width = Math.max(0, ...counts.map((text) => text.length));
  return [
    `Change: ${plural(files.length, "file")} on ${branch}, ${base.slice(0, 12)}..${head.slice(0, 12)}${recorder}`,
    ...files.map(({ path }, index) => `  ${counts[index]?.padEnd(width)}  ${shown(path)}`),
    ...flags.map(({ kind, path }) => `Flag: ${kind}: ${shown(path)}`),
    ...(check ? [`Check: ${check.passed ? "passed" : "failed"} in ${roughly(check.seconds * SECOND)}`] : []),
    ...(approval ? [`Approved by ${approval.author.name}`] : []),
  ].join("\n");
}

export async function tasks(
  id: string | undefined,
  flags: Flags & { status?: Args<"list_tasks">["status"] },
): Promise<void> {
  const pages = await (await withoutSession(flags)).pages("list_tasks", { id, status: flags.status });
  const tasks = pages.flatMap((page) => page.tasks);
  if (flags.json) return print(JSON.stringify({ tasks, counts: pages[0]?.counts }));
  const rows = tasks.map((t) => [
    t.id,
    t.status,
    t.priority,
    t.holder,
    t.title,
    t.stuck ?? listed(t.waiting_on ?? [], 3),
  ]);
  print(table(["id", "status", "priority", "holder", "title", "waits on"], rows, "No tasks."));
  const [task] = tasks;
  if (id === undefined || !task) return;
  if (task.description) print(`\n${task.description}`);
  if (task.paths) print(`\nPaths: ${task.paths.join(", ")}`);
  const change = changeText(task);
  if (change) print(`\n${change}`);
  if (task.output !== undefined) print(`\nOutput: ${JSON.stringify(task.output)}`);
  print(
    `\n${table(
      ["when", "who", "status", "note"],
      (task.history ?? []).map((h) => [h.at, h.actor, h.status, h.note]),
      "",
    )}`,
  );
  // The table cuts notes short, and the last one says what to do about a task that needs a person.
  const note = task.notes?.at(-1)?.note;
  if (note && ["review", "failed", "blocked"].includes(task.status)) print(`\n${note}`);
}

export async function claims(flags: Flags): Promise<void> {
  const pages = await (await withoutSession(flags)).pages("check_paths");
  const claims = pages.flatMap((page) => page.claims ?? []);
  const waiting = pages[0]?.waiting ?? [];
  const rows = claims.map((c) => [c.path, c.session_id, c.mode, timeLeft(c.expires_at), c.reason]);
  report(flags, { claims, waiting }, () =>
    [
      table(["path", "session", "mode", "left", "reason"], rows, "Nothing is claimed."),
      ...waiting.map(({ session_id, paths }) => `${session_id} is waiting for ${listed(paths)}.`),
    ].join("\n"),
  );
}
