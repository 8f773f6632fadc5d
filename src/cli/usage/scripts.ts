import type { Command } from "commander";
import { call } from "../commands/everyday.ts";
import { listen } from "../commands/listen.ts";
import { lock } from "../commands/lock.ts";
import { duration, wholeNumber } from "../parsers.ts";
import { subcommand } from "./subcommand.ts";

const AS = ["--as <name>", "sign on under this name (default: the handle's session, else a free name)"] as const;

export function declareScriptCommands(program: Command): void {
  program.commandsGroup("For scripts:");

  subcommand(program, "call <operation> [json]", "run any operation; - reads the arguments from standard input").action(
    call,
  );

  subcommand(program, "listen", "print mail as it arrives")
    .option(...AS)
    .option("--once", "stop after one message")
    .option("--exec <command>", "run this for each: JSON on standard input, and COORD_MESSAGE_ID, _FROM, _TO and _BODY")
    .option("--ack", "acknowledge each message once it is printed, or its command has succeeded")
    .action(listen);

  subcommand(
    program,
    "lock <name> <command...>",
    "run a command while holding a lock: coord lock deploy -- make deploy",
  )
    .option("--wait <time>", "give up after waiting this long (default: never)", duration)
    .option("--ttl <seconds>", "how long the lock outlives a dead holder", wholeNumber(1, 86_400), 30)
    .action(lock);

  subcommand(program, "channel", "a stdio MCP server that pushes mail into Claude Code")
    .option(...AS)
    .action(async (flags) => (await import("../commands/channel.ts")).channel(flags));
}
