import { join } from "node:path";
import { isRecord } from "../protocol/text.ts";
import { claude } from "./claude-code/index.ts";
import { codex } from "./codex/index.ts";
import { copilot } from "./copilot/index.ts";
import { gemini } from "./gemini/index.ts";
import { JsonFile } from "./setup/json-file.ts";
import { mcpUrl, SET_TOKEN } from "./setup/mcp-entry.ts";
import type { Vendor } from "./vendor.ts";

interface JsonVendor extends Omit<Vendor, "add" | "remove"> {
  file: string;
  /** The key that holds its MCP servers. */
  servers: string;
  entry(url: string): Record<string, unknown>;
  /** A VS Code prompt for the token. */
  input?: { id: string } & Record<string, unknown>;
}

function jsonVendor({ file, servers, entry, input, ...vendor }: JsonVendor): Vendor {
  const isOurInput = (item: unknown): boolean => isRecord(item) && item.id === input?.id;
  return {
    ...vendor,
    add(plan, { root }, saved) {
      const settings = new JsonFile(plan, join(root, vendor.folder, file));
      for (const [key, value] of Object.entries(entry(mcpUrl(saved))).reverse())
        settings.set([servers, "coord", key], value);
      if (input) settings.replaceItems(["inputs"], isOurInput, [input]);
      settings.save();
    },
    remove(plan, { root }) {
      const settings = new JsonFile(plan, join(root, vendor.folder, file));
      settings.remove([servers, "coord"]);
      if (input) settings.replaceItems(["inputs"], isOurInput, []);
      settings.save();
    },
  };
}

const bearer = (variable: string): Record<string, string> => ({ Authorization: `Bearer \${${variable}}` });

export const VENDORS = {
  claude,
  codex,
  cursor: jsonVendor({
    title: "Cursor",
    folder: ".cursor",
    file: "mcp.json",
    servers: "mcpServers",
    entry: (url) => ({ url, headers: bearer("env:COORD_TOKEN") }),
    next: SET_TOKEN,
  }),
  vscode: jsonVendor({
    title: "VS Code",
    folder: ".vscode",
    file: "mcp.json",
    servers: "servers",
    entry: (url) => ({ type: "http", url, headers: bearer("input:coord-token") }),
    input: { type: "promptString", id: "coord-token", description: "Session Coordinator token", password: true },
    next: "when it asks for the token, paste the output of: coord token show",
  }),
  gemini,
  copilot,
} satisfies Record<string, Vendor>;

export type VendorName = keyof typeof VENDORS;
export const VENDOR_NAMES = Object.keys(VENDORS) as VendorName[];
