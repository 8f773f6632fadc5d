import type { Command } from "commander";
import { conflicts } from "../commands/conflicts.ts";
import { answer, claims, inbox, send, status, tasks } from "../commands/everyday.ts";
import { watch } from "../commands/listen.ts";
import { openDashboard } from "../commands/open.ts";
import { rescue } from "../commands/rescue.ts";
import { statusOfAll } from "../commands/status-all.ts";
import { repeated, wholeNumber } from "../parsers.ts";
import { declareLand, declareRun } from "./run.ts";
import { subcommand } from "./subcommand.ts";
import { declareTaskCommands } from "./task.ts";

export function declareEverydayCommands(program: Command): void {
  program.commandsGroup("Every day:");

  subcommand(program, "status", "who is signed on, and what they are doing")
    .option("--all", "every project: who is working, what is stuck or conflicts, and what waits for a person")
    .action((flags) => (flags.all ? statusOfAll(flags) : status(flags)));

  subcommand(program, "top", "watch every project live, or one with --project, and answer questions").action(
    async (flags) => (await import("../commands/top.ts")).top(flags),
  );

  subcommand(program, "open", "open the dashboard, signed in")
    .option("--print", "only print the link, which works once")
    .action(openDashboard);

  subcommand(program, "tasks [id]", "list tasks, or show one")
    .option("--status <status>", "only tasks with this status")
    .action(tasks);

  declareTaskCommands(subcommand(program, "task", "list, add, finish or remove tasks, or import a plan"));

  subcommand(program, "claims", "list claims, and who is waiting").action(claims);

  subcommand(program, "conflicts", "report this checkout's unmerged work, and list what it would conflict with")
    .option("--check", "exit 1 if there is a conflict, else 2 if something could not be judged")
    .action(conflicts);

  subcommand(
    program,
    "rescue [id]",
    "list uncommitted work that another session's command overwrote, or put it back",
  ).action(rescue);

  subcommand(program, "send", "send a message")
    .argument("<to>", "a session, '*', role:<name>, room:<name> or human")
    .argument("<text...>", "the message, or - to read it from standard input")
    .option("--reply-to <id>", "the message that this answers", wholeNumber())
    .option("--option <label>", "a button for a human; repeat for more", repeated)
    .option("--wait <seconds>", "wait up to 50 s for the reply", wholeNumber())
    .action(send);

  subcommand(program, "inbox", "questions for a person or, with a handle, that session's mail")
    .option("--ack", "acknowledge the session's mail")
    .action(inbox);

  subcommand(program, "answer", "answer a question that a session asked a person")
    .argument("<id>", "from coord inbox", wholeNumber())
    .argument("<text...>", "the answer")
    .action(answer);

  subcommand(program, "watch", "follow the project's events")
    .option("--since <seq>", "start after this event (default: from now)", wholeNumber())
    .option("--types <list>", "only these, such as task,session.expired")
    .action(watch);

  subcommand(program, "diff <task-branch-or-session> [paths...]", "show unmerged work, uncommitted changes included")
    .option("--stat", "only the files, with their line counts")
    .action(async (name, paths, flags) => (await import("../commands/diff.ts")).diff(name, paths, flags));

  subcommand(program, "take <task-branch-or-session>", "merge unmerged work into this branch, to build on it").action(
    async (name, flags) => (await import("../commands/take.ts")).take(name, flags),
  );

  declareLand(program);
  declareRun(program);
}
