import { Command } from "commander";
import { withoutClientDetails } from "../protocol/advice.ts";
import { VERSION } from "../protocol/version.ts";
import { codeOf, type Failure, messageOf } from "../system/failure.ts";
import { print, warn } from "../system/output.ts";
import { forTerminal } from "./advice.ts";
import { declareAdminCommands } from "./usage/admin.ts";
import { declareEverydayCommands } from "./usage/everyday.ts";
import { declareScriptCommands } from "./usage/scripts.ts";
import { declareSetUpCommands } from "./usage/set-up.ts";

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
  .helpCommand("help [command]", "show the help of a command")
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

declareSetUpCommands(program);
declareEverydayCommands(program);
declareScriptCommands(program);
declareAdminCommands(program);

// As in `coord watch | head`.
process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? 0 : 1));

program.parseAsync().catch((error: unknown) => {
  const details = (error as Partial<Failure> | undefined)?.details ?? {};
  // Whoever runs `coord call` speaks in operations, as the server does.
  const message = program.args[0] === "call" ? messageOf(error) : forTerminal(messageOf(error), details.advice);
  if (program.opts().json)
    print(JSON.stringify({ error: { code: codeOf(error) ?? "failed", message, ...withoutClientDetails(details) } }));
  warn(`coord: ${message}`);
  process.exitCode = 1;
});
