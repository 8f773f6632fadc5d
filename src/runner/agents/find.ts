import type { Environment } from "../../agents/hooks/agent-event.ts";
import { Failure } from "../../system/failure.ts";
import type { Agent, AgentOptions } from "../agent.ts";
import { commandAgent } from "./command.ts";

export async function findAgent(options: AgentOptions, _env: Environment): Promise<Agent> {
  if (options.command === undefined) throw new Failure("Give the program to run with --command.");
  return commandAgent(options.command);
}
