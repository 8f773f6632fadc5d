import { Command, InvalidArgumentError } from "commander";
import { VERSION } from "../core/version.ts";
import { messageOf } from "./failure.ts";
import { serve } from "./serve/serve.ts";

function port(value: string): number {
  if (/^\d+$/.test(value) && Number(value) <= 65_535) return Number(value);
  throw new InvalidArgumentError("Give a number from 0 to 65535.");
}

const program = new Command("coord").description("Session Coordinator").version(VERSION);

program
  .command("serve")
  .description("run the server on this machine")
  .option("--port <port>", "port to listen on; 0 picks a free one", port, 8787)
  .option("--host <host>", "address to listen on", "127.0.0.1")
  .option("--data <dir>", "where to keep data (default: your user data folder)")
  .option("--json", "print the address as JSON")
  .action(serve);

program.parseAsync().catch((error: unknown) => {
  console.error(`coord: ${messageOf(error)}`);
  process.exitCode = 1;
});
