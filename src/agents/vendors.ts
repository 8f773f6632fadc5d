import { join } from "node:path";
import { isRecord } from "../protocol/text.ts";
import { claude } from "./claude-code/setup.ts";
import { codex } from "./codex/setup.ts";
import { JsonFile } from "./setup/json-file.ts";
import { type Client, mcpUrl, SET_TOKEN } from "./vendor.ts";

interface JsonClient extends Omit<Client, "add" | "remove"> {
  file: string;
  /** The key that holds its MCP servers. */
  servers: string;
  entry(url: string): Record<string, unknown>;
  /** A VS Code prompt for the token. */
  input?: { id: string } & Record<string, unknown>;
}

function jsonClient({ file, servers, entry, input, ...client }: JsonClient): Client {
  const isOurInput = (item: unknown): boolean => isRecord(item) && item.id === input?.id;
  return {
    ...client,
    add(plan, { root }, saved) {
      const settings = new JsonFile(plan, join(root, client.folder, file));
      for (const [key, value] of Object.entries(entry(mcpUrl(saved))).reverse())
        settings.set([servers, "coord", key], value);
      if (input) settings.replaceItems(["inputs"], isOurInput, [input]);
      settings.save();
    },
    remove(plan, { root }) {
      const settings = new JsonFile(plan, join(root, client.folder, file));
      settings.remove([servers, "coord"]);
      if (input) settings.replaceItems(["inputs"], isOurInput, []);
      settings.save();
    },
  };
}

const bearer = (variable: string): Record<string, string> => ({ Authorization: `Bearer \${${variable}}` });

export const CLIENTS = {
  claude,
  codex,
  cursor: jsonClient({
    title: "Cursor",
    folder: ".cursor",
    file: "mcp.json",
    servers: "mcpServers",
    entry: (url) => ({ url, headers: bearer("env:COORD_TOKEN") }),
    next: SET_TOKEN,
  }),
  vscode: jsonClient({
    title: "VS Code",
    folder: ".vscode",
    file: "mcp.json",
    servers: "servers",
    entry: (url) => ({ type: "http", url, headers: bearer("input:coord-token") }),
    input: { type: "promptString", id: "coord-token", description: "Session Coordinator token", password: true },
    next: "when it asks for the token, paste the output of: coord token show",
  }),
  gemini: jsonClient({
    title: "Gemini CLI",
    folder: ".gemini",
    file: "settings.json",
    servers: "mcpServers",
    entry: (httpUrl) => ({ httpUrl, headers: bearer("COORD_TOKEN") }),
    next: SET_TOKEN,
  }),
} satisfies Record<string, Client>;

export type ClientName = keyof typeof CLIENTS;
export const CLIENT_NAMES = Object.keys(CLIENTS) as ClientName[];
