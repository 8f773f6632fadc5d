import { Command, Option } from "commander";
import { VENDOR_NAMES } from "../agents/vendors.ts";
import { EDIT_MODES } from "../checkout/saved.ts";
import { ROLES } from "../protocol/roles.ts";
import { VERSION } from "../protocol/version.ts";
import { PERMISSIONS } from "../runner/agent.ts";
import { LAND_MODES } from "../runner/context.ts";
import { codeOf, type Failure, messageOf } from "../system/failure.ts";
import { print, warn } from "../system/output.ts";
import { conflicts } from "./commands/conflicts.ts";
import { connect } from "./commands/connect.ts";
import { doctor } from "./commands/doctor.ts";
import { answer, call, claims, inbox, send, status, tasks } from "./commands/everyday.ts";
import { init } from "./commands/init.ts";
import { invite } from "./commands/invite.ts";
import { join } from "./commands/join.ts";
import { listen, watch } from "./commands/listen.ts";
import { lock } from "./commands/lock.ts";
import { openDashboard } from "./commands/open.ts";
import { showProject } from "./commands/project.ts";
import { rescue } from "./commands/rescue.ts";
import { statusOfAll } from "./commands/status-all.ts";
import { createToken, grants, listTokens, revokeToken, showToken } from "./commands/tokens.ts";
import { exportProject, importProject } from "./commands/transfer.ts";
import { branchName, clientList, commaList, duration, minutes, repeated, wholeNumber } from "./parsers.ts";
import { serve } from "./serve/serve.ts";
import { declareTaskCommands } from "./task-commands.ts";

const program = new Command("coord")
  .description("Session Coordinator: shared state, claims, tasks and mail for AI coding sessions.")
  .version(VERSION)
  .optionsGroup("Options for every command:")
  .option("--url <url>", "the server (or COORD_URL)")
  .option("--token <token>", "your token (or COORD_TOKEN)")
  .option("--project <project>", "owner/repo or a git remote URL (or COORD_PROJECT)")
  .option("--handle <handle>", "act as this session (or COORD_HANDLE)")
  .option("--json", "print JSON")
  .configureHelp({ showGlobalOptions: true })
  .helpCommand(false)
  .showHelpAfterError("Run with --help for usage.")
  .hook("preAction", (root, chosen) => {
    for (const [name, value] of Object.entries(root.opts())) chosen.setOptionValue(name, value);
  })
  .addHelpText(
    "after",
    `
What you leave out comes from what coord init saved, then from the git remote and the servers joined or run here.

Examples:
  coord invite <name>
  coord join <link>
  coord send '*' "main is frozen for the release"
  coord lock deploy -- npm run deploy
  coord call increment '{"scope": "ci", "key": "runs"}'`,
  );

const command = (usage: string, description: string): Command => program.command(usage).description(description);

program.commandsGroup("Set up:");

command("serve", "run the server on this machine")
  .option("--port <port>", "port to listen on; 0 picks a free one", wholeNumber(0, 65_535), 8787)
  .option("--host <host>", "address to listen on", "127.0.0.1")
  .option("--data <dir>", "where to keep data (default: your user data folder)")
  .action(serve);

const withInitFlags = (chosen: Command): Command =>
  chosen
    .option(
      "--client <list>",
      `any of ${VENDOR_NAMES.join(",")} (default: claude, and those installed or with a folder here)`,
      clientList,
    )
    .addOption(new Option("--edits <mode>", "how hooks guard edits (default: lines)").choices(EDIT_MODES))
    .option(
      "--base <branch>",
      "the branch that work is merged into (default: the remote's default, main or master)",
      branchName,
    )
    .option("--git-guard", "refuse commits of files that another session holds")
    .option("--no-git-guard", "turn that off again")
    .option("--relay-permissions", "send Claude Code's permission requests to a person as Allow or Deny")
    .option("--no-relay-permissions", "turn that off again")
    .option("--dry-run", "show what would change")
    .option("--remove", "undo it all, or only for --client");

withInitFlags(command("init", "wire this repository's coding tools to a server")).action(init);

withInitFlags(command("join <link>", "accept an invitation, and set this repository up as init does")).action(join);

command("doctor", "check the URL, token, project and hooks, and say how to fix them").action(doctor);

command("project", "print the project that coord init would choose here")
  .option("--encoded", "as part of a URL's path")
  .action(showProject);

program.commandsGroup("Every day:");

command("status", "who is signed on, and what they are doing")
  .option("--all", "every project: who is working, what is stuck or conflicts, and what waits for a person")
  .action((flags) => (flags.all ? statusOfAll(flags) : status(flags)));

command("top", "watch every project live, or one with --project, and answer questions").action(async (flags) =>
  (await import("./commands/top.ts")).top(flags),
);

command("open", "open the dashboard, signed in")
  .option("--print", "only print the link, which works once")
  .action(openDashboard);

command("tasks [id]", "list tasks, or show one")
  .option("--status <status>", "only tasks with this status")
  .action(tasks);

declareTaskCommands(command("task", "add, finish or remove a task, or import a plan"));

command("claims", "list claims, and who is waiting").action(claims);

command("conflicts", "report this checkout's unmerged work, and list what it would conflict with")
  .option("--check", "exit 1 if there is a conflict, else 2 if something could not be judged")
  .action(conflicts);

command("rescue [id]", "list uncommitted work that another session's command overwrote, or put it back").action(rescue);

command("send", "send a message")
  .argument("<to>", "a session, '*', role:<name>, room:<name> or human")
  .argument("<text...>", "the message, or - to read it from standard input")
  .option("--reply-to <id>", "the message that this answers", wholeNumber())
  .option("--option <label>", "a button for a human; repeat for more", repeated)
  .option("--wait <seconds>", "wait up to 50 s for the reply", wholeNumber())
  .action(send);

command("inbox", "questions for a person or, with a handle, that session's mail")
  .option("--ack", "acknowledge the session's mail")
  .action(inbox);

command("answer", "answer a question that a session asked a person")
  .argument("<id>", "from coord inbox", wholeNumber())
  .argument("<text...>", "the answer")
  .action(answer);

command("watch", "follow the project's events")
  .option("--since <seq>", "start after this event (default: from now)", wholeNumber())
  .option("--types <list>", "only these, such as task,session.expired")
  .action(watch);

command("run", "work through the task graph with agents, each in its own worktree, and land what passes")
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
  .option("--setup <command>", "run in each new worktree")
  .option("--check <command>", "must pass before work counts")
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
    new Option("--chat", "let an allowed person talk with the agent by mail or chat").conflicts(["task", "untilEmpty"]),
  )
  .option("--as <name>", "its name in the chat")
  .action(async (flags) => (await import("./commands/run.ts")).run(flags));

program.commandsGroup("For scripts:");

command("call <operation> [json]", "run any operation; - reads the arguments from standard input").action(call);

const AS = ["--as <name>", "sign on under this name (default: the handle's session, else a free name)"] as const;

command("listen", "print mail as it arrives")
  .option(...AS)
  .option("--once", "stop after one message")
  .option("--exec <command>", "run this for each: JSON on standard input, and COORD_MESSAGE_ID, _FROM, _TO and _BODY")
  .option("--ack", "acknowledge each message once it is printed, or its command has succeeded")
  .action(listen);

command("lock <name> <command...>", "run a command while holding a lock: coord lock deploy -- make deploy")
  .option("--wait <time>", "give up after waiting this long (default: never)", duration)
  .option("--ttl <seconds>", "how long the lock outlives a dead holder", wholeNumber(1, 86_400), 30)
  .action(lock);

command("channel", "a stdio MCP server that pushes mail into Claude Code")
  .option(...AS)
  .action(async (flags) => (await import("./commands/channel.ts")).channel(flags));

program.commandsGroup("Administration:");

const inviteOption = (flags: string, description: string): Option =>
  new Option(flags, description).conflicts(["self", "list", "withdraw"]);

command("invite [name]", "make a link with which one person joins")
  .addOption(
    inviteOption(
      "--projects <patterns>",
      "such as 'acme/*,tools' (default: all of yours; for a guest, this one)",
    ).argParser(commaList),
  )
  .addOption(inviteOption("--role <role>", "what they may do (default: member)").choices(ROLES))
  .addOption(
    inviteOption("--guest <time>", "end their access this long after they join, such as 2h").argParser(duration),
  )
  .option("--expires <time>", "how long the link stays good (default: 7d)", duration)
  .option("--self", "for another machine of your own")
  .option("--list", "list invitations")
  .option("--withdraw <id>", "stop an unused link working")
  .action(invite);

const token = command("token", "issue, list and revoke tokens and OAuth grants");
token
  .command("create [name]")
  .description("issue a token, as for a script; people are easier to invite")
  .addOption(new Option("--name <name>").hideHelp())
  .addOption(new Option("--role <role>", "what it may do").choices(ROLES).default("member"))
  .option("--projects <patterns>", "such as 'acme/*,tools' (default: this project)")
  .option("--expires <time>", "such as 12h or 90d (default: never)", duration)
  .option("--agent", "a token that can never answer a question or count as a person")
  .action(createToken);
token.command("list").description("list tokens, without their secrets").action(listTokens);
token.command("revoke <id>").description("stop a token working, with all that belong to it").action(revokeToken);
token
  .command("grants")
  .description("list the clients that people have connected by OAuth")
  .option("--revoke <id>", "disconnect one")
  .action(grants);
token.command("show").description("print the token that coord init saved here").action(showToken);

command(
  "connect [service]",
  "link a chat or a webhook, or replace a bot's credentials; with no service, list the links",
)
  .option("--set <name=value>", "give a setting rather than be asked for it; repeat for more", repeated)
  .option("--list", "list the links, their people and their failures")
  .option("--pair <id>", "get a pairing code for another person")
  .option("--unpair <person>", "stop hearing a person")
  .option("--retry <id>", "try a failing link again now, or enable a disabled webhook")
  .option("--remove <id>", "remove a link")
  .action(connect);

command("export [file]", "save a consistent copy of the project (default: to standard output)").action(exportProject);

command("import <file-or-folder>", "restore an export, or move in from the file-based coordinator")
  .option("--replace", "overwrite the whole project or, from a folder, keys that differ")
  .option("--from <project>", "which of a folder's projects to read")
  .action(importProject);

// As in `coord watch | head`.
process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? 0 : 1));

program.parseAsync().catch((error: unknown) => {
  const message = messageOf(error);
  if (program.opts().json)
    print(JSON.stringify({ error: { code: codeOf(error) ?? "failed", message, ...(error as Failure).details } }));
  warn(`coord: ${message}`);
  process.exitCode = 1;
});
