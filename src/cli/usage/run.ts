import { type Command, Option } from "commander";
import { PERMISSIONS } from "../../runner/agent.ts";
import { LAND_MODES } from "../../runner/context.ts";
import { commaList, minutes, minutesOrNone, wholeNumber } from "../parsers.ts";
import { subcommand } from "./subcommand.ts";

const withLandingFlags = (chosen: Command): Command =>
  chosen
    .option("--setup <command>", "makes a fresh checkout ready (default: from coord.toml)")
    .option("--check <command>", "must pass before work lands (default: from coord.toml)")
    .option("--worktrees <dir>", "where agents work and checks run (default: a folder beside the checkout)")
    .option(
      "--idle-minutes <n>",
      "stop what prints nothing and uses no processor for this long; 0 never does",
      minutesOrNone,
      15,
    )
    .option("--no-verify", "skip the repository's git hooks");

export function declareLand(program: Command): void {
  withLandingFlags(
    subcommand(program, "land [task-or-branch]", "check this branch, another or a task in review, and land it"),
  )
    .addOption(
      new Option(
        "--land <mode>",
        "push onto the base branch, or open a pull request (default: from coord.toml, else push)",
      ).choices(["push", "pr"]),
    )
    .option("--message <text>", "for the commit (default: those of the branch's commits)")
    .option("--allow <list>", "others whose queued work may be checked together with this", commaList)
    .action(async (given, flags) => (await import("../commands/land.ts")).land(given, flags));
}

export function declareRun(program: Command): void {
  const run = subcommand(
    program,
    "run",
    "work through the task graph with agents, each in its own worktree, and land what passes",
  );
  withLandingFlags(run)
    .addOption(
      new Option("--agent <agent>", "driven over ACP (default: the first one installed)").choices([
        "claude",
        "codex",
        "gemini",
        "copilot",
        "opencode",
      ]),
    )
    .addOption(
      new Option("--command <command>", "any program instead; the prompt is on its standard input").conflicts("agent"),
    )
    .option("--model <name>", "passed to the agent, where it offers a choice")
    .option("--workers <n>", "how many tasks at once", wholeNumber(1, 100), 1)
    .option("--roles <list>", "the roles that tasks may require", commaList)
    .option("--task <id>", "only this task, then exit")
    .addOption(
      new Option("--land <mode>", "leave a branch, push onto the base branch, or open a pull request")
        .choices(LAND_MODES)
        .default("none"),
    )
    .option("--attempts <n>", "for a task", wholeNumber(1, 100), 2)
    .option("--max-minutes <n>", "for an attempt", minutes, 60)
    .option("--max-tasks <n>", "for the run", wholeNumber(1))
    .addOption(
      new Option("--permissions <mode>", "what the agent may do without asking a person")
        .choices(PERMISSIONS)
        .default("edits"),
    )
    .option(
      "--allow <list>",
      "tokens or paired people whose tasks and mail it acts on, beside its own token, its owner and admins",
      commaList,
    )
    .option("--until-empty", "exit once no task that it may take is ready or can become so")
    .addOption(
      new Option("--chat", "let an allowed person talk with the agent by mail or chat").conflicts([
        "task",
        "untilEmpty",
      ]),
    )
    .option("--as <name>", "its name in the chat")
    .action(async (flags) => (await import("../commands/run.ts")).run(flags));
}
