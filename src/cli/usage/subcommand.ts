import type { Command } from "commander";

export const subcommand = (parent: Command, usage: string, description: string): Command =>
  parent.command(usage).description(description);
