import { type Command, Option } from "commander";
import { tasks } from "../commands/everyday.ts";
import { addTask, cancelTask, deleteTask, finishTask, retryTask } from "../commands/task.ts";
import { commaList, pathList } from "../parsers.ts";
import { subcommand } from "./subcommand.ts";

export function declareTaskCommands(task: Command): void {
  subcommand(task, "list", "list tasks, as coord tasks does")
    .option("--status <status>", "only tasks with this status")
    .action((flags) => tasks(undefined, flags));
  subcommand(task, "show <id>", "show a task and its history").action(tasks);

  subcommand(task, "add <title...>", "add a task")
    .option("--id <id>", "its id (default: the next of t1, t2...)")
    .option("--description <text>", "what to do, or - to read it from standard input")
    .option("--depends-on <ids>", "tasks that must be done first, such as t1,t2", commaList)
    .option("--paths <paths>", "files or globs, from the repository's root, that are claimed with it", pathList)
    .addOption(new Option("--priority <priority>", "(default: normal)").choices(["urgent", "high", "normal", "low"]))
    .action(addTask);

  subcommand(task, "done <id>", "mark a task done, or accept one that is in review").action(finishTask);
  subcommand(task, "retry [id]", "put a task back in the queue")
    .option("--note <text>", "why, for whoever takes it next, or - to read it from standard input")
    .option("--failed", "every failed task")
    .action(retryTask);
  subcommand(task, "cancel <id>", "give a task up, and keep its history").action(cancelTask);
  subcommand(task, "delete <id>", "remove a task and its history").action(deleteTask);

  subcommand(
    task,
    "import <file>",
    "bring in a checklist, Spec Kit, Beads, Task Master, CSV or gh issues; - is standard input",
  )
    .option("--dry-run", "show what would happen")
    .option("--prefix <prefix>", "put this before each id, such as auth-")
    .action(async (file, flags) => (await import("../commands/task-import.ts")).importPlan(file, flags));
}
