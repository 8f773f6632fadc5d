import { type Command, Option } from "commander";
import { ROLES } from "../../protocol/roles.ts";
import { connect } from "../commands/connect.ts";
import { invite } from "../commands/invite.ts";
import { createToken, grants, listTokens, revokeToken, showToken } from "../commands/tokens.ts";
import { exportProject, importProject } from "../commands/transfer.ts";
import { commaList, duration, repeated } from "../parsers.ts";
import { subcommand } from "./subcommand.ts";

const inviteOption = (flags: string, description: string): Option =>
  new Option(flags, description).conflicts(["self", "list", "withdraw"]);

function declareTokenCommands(token: Command): void {
  subcommand(token, "create [name]", "issue a token, as for a script; people are easier to invite")
    .addOption(new Option("--name <name>").hideHelp())
    .addOption(new Option("--role <role>", "what it may do").choices(ROLES).default("member"))
    .option("--projects <patterns>", "such as 'acme/*,tools' (default: this project)")
    .option("--expires <time>", "such as 12h or 90d (default: never)", duration)
    .option("--agent", "a token that can never answer a question or count as a person")
    .action(createToken);
  subcommand(token, "list", "list tokens, without their secrets").action(listTokens);
  subcommand(token, "revoke <id>", "stop a token working, with all that belong to it").action(revokeToken);
  subcommand(token, "grants", "list the clients that people have connected by OAuth")
    .option("--revoke <id>", "disconnect one")
    .action(grants);
  subcommand(token, "show", "print the token that coord init saved here").action(showToken);
}

export function declareAdminCommands(program: Command): void {
  program.commandsGroup("Administration:");

  subcommand(program, "invite [name]", "make a link with which one person joins")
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

  declareTokenCommands(subcommand(program, "token", "issue, list and revoke tokens and OAuth grants"));

  subcommand(
    program,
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

  subcommand(program, "export [file]", "save a consistent copy of the project (default: to standard output)").action(
    exportProject,
  );

  subcommand(program, "import <file-or-folder>", "restore an export, or move in from the file-based coordinator")
    .option("--replace", "overwrite the whole project or, from a folder, keys that differ")
    .option("--from <project>", "which of a folder's projects to read")
    .action(importProject);
}
