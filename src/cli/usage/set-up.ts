import { type Command, Option } from "commander";
import { VENDOR_NAMES } from "../../agents/vendors/index.ts";
import { EDIT_MODES } from "../../checkout/state/config.ts";
import { doctor } from "../commands/doctor.ts";
import { init } from "../commands/init.ts";
import { join } from "../commands/join.ts";
import { logs } from "../commands/logs.ts";
import { showProject } from "../commands/project.ts";
import { branchName, clientList, wholeNumber } from "../parsers.ts";
import { serve } from "../serve/serve.ts";
import { subcommand } from "./subcommand.ts";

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

export function declareSetUpCommands(program: Command): void {
  program.commandsGroup("Set up:");

  subcommand(program, "serve", "run the server on this machine")
    .option("--port <port>", "port to listen on; 0 picks a free one", wholeNumber(0, 65_535), 8787)
    .option("--host <host>", "address to listen on", "127.0.0.1")
    .option("--data <dir>", "where to keep data (default: your user data folder)")
    .action(serve);

  withInitFlags(subcommand(program, "init", "wire this repository's coding tools to a server")).action(init);

  withInitFlags(
    subcommand(program, "join <link>", "accept an invitation, and set this repository up as init does"),
  ).action(join);

  subcommand(program, "doctor", "check the URL, token, project and hooks, and say how to fix them").action(doctor);

  subcommand(program, "logs", "show what the hooks decided here, and why")
    .option("--hooks", "the hooks' decisions and errors")
    .action(logs);

  subcommand(program, "project", "print the project that coord init would choose here")
    .option("--encoded", "as part of a URL's path")
    .action(showProject);
}
