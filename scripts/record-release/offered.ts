// Asks a build what it offers. The recorder and the tests share this, so that both see a build the same way.
import { type Credentials, PROJECT } from "./populate.ts";
import { connect, type Json, output, type Server, USER_NODE } from "./support.ts";

export interface McpOffer {
  /** Tool names, by role and query string. */
  lists: Record<string, string[]>;
  tools: Record<string, Json>;
  resources: Json[];
  templates: Json[];
  prompts: Json[];
}

export interface Command {
  arguments: string[];
  /** By each spelling. `value` is such as `<port>`, and empty for a switch. */
  flags: Record<string, { value: string; choices?: string[] }>;
  subcommands: string[];
}

export async function mcpOffer(server: Server, { tokens }: Credentials, openapi: Json): Promise<McpOffer> {
  const tags = Object.values<Json>(openapi.paths).flatMap((path) => path.post?.tags ?? []);
  const toolsets = [...new Set<string>(tags)].filter((tag) => tag !== "REST only");
  const offer: McpOffer = { lists: {}, tools: {}, resources: [], templates: [], prompts: [] };
  for (const role of ["reader", "member", "admin"] as const) {
    for (const query of ["", ...["all", ...toolsets].map((name) => `?toolsets=${name}`)]) {
      const { client } = await connect("v1", `${server.url}/mcp/${PROJECT}${query}`, tokens[role]);
      const { tools } = await client.listTools();
      offer.lists[role + query] = tools.map(({ name }) => name);
      for (const tool of tools) offer.tools[tool.name] = tool;
      if (role === "member" && !query) {
        offer.resources = (await client.listResources()).resources;
        offer.templates = (await client.listResourceTemplates()).resourceTemplates;
        offer.prompts = (await client.listPrompts()).prompts;
      }
      await client.close();
    }
  }
  return offer;
}

function parseHelp(help: string): Command {
  const usage = /^Usage: (.*)/.exec(help)?.[1] ?? "";
  const command: Command = {
    arguments: usage.match(/<[^>]+>|\[(?!options\]|command\])[^\]]+\]/g) ?? [],
    flags: {},
    subcommands: [],
  };
  for (const line of help.replace(/\n {3,}/g, "  ").split("\n")) {
    const [, spellings, value = ""] = /^ {2}(-[\w-]+(?:, -[\w-]+)*)(?: ([<[]\S+))?/.exec(line) ?? [];
    const choices = /choices:\s+("[^"]*"(?:,\s+"[^"]*")*)/.exec(line)?.[1];
    for (const flag of spellings?.split(", ") ?? []) {
      command.flags[flag] = { value, ...(choices && { choices: JSON.parse(`[${choices}]`) }) };
    }
    const name = /^ {2}([a-z][\w-]*).* {2}/.exec(line)?.[1];
    if (name && name !== "coord" && name !== "help" && usage.includes("[command]")) command.subcommands.push(name);
  }
  return command;
}

/** The commands that `coord --help` leads to, by their full name. With `only`, just those, listed or hidden. */
export async function commandsOf(coord: string, only?: string[]): Promise<Record<string, Command>> {
  const commands: Record<string, Command> = {};
  const names = [...(only ?? ["coord"])];
  for (const name of names) {
    const words = name.split(" ").slice(1);
    const help = await output(USER_NODE, [coord, ...words, "--help"]);
    // An unknown command is answered with its parent's help, whose usage line does not name it.
    const named = /^Usage: coord([^[<\n]*)/.exec(help)?.[1]?.split(/[ |]/) ?? [];
    if (!words.every((word) => named.includes(word))) continue;
    const command = parseHelp(help);
    commands[name] = command;
    if (!only) names.push(...command.subcommands.map((subcommand) => `${name} ${subcommand}`));
  }
  return commands;
}
