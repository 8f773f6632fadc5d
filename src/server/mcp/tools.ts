import type { Tool } from "@modelcontextprotocol/server";
import { CoordError } from "../../protocol/errors.ts";
import { hasRole, type Role } from "../../protocol/roles.ts";
import { brief } from "../../protocol/text.ts";
import { jsonSchema } from "../kernel/json-schema.ts";
import { DEFAULT_TOOLSETS, type Operation, TOOLSETS, type Toolset } from "../kernel/operation.ts";
import { OPERATIONS } from "../project/catalog.ts";

export function parseToolsets(setting: string | undefined): readonly Toolset[] {
  const names = (setting ?? "")
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
  if (names.length === 0) return DEFAULT_TOOLSETS;
  return names.flatMap((name) => {
    if (name === "all") return TOOLSETS;
    if (name === "default") return DEFAULT_TOOLSETS;
    const toolset = TOOLSETS.find((known) => known === name);
    if (toolset) return [toolset];
    const choices = ["all", "default", ...TOOLSETS].join(", ");
    throw new CoordError("invalid_argument", `There is no toolset ${brief(name, 40)}. Choose from: ${choices}.`);
  });
}

/** Hints other than openWorldHint are given only where they differ from the protocol's defaults. */
function annotationsOf({ effect, idempotent, openWorld = false }: Operation): Tool["annotations"] {
  if (effect === "read") return { readOnlyHint: true, openWorldHint: false };
  return {
    ...(effect === "add" && { destructiveHint: false }),
    ...(idempotent && { idempotentHint: true }),
    openWorldHint: openWorld,
  };
}

const tools = new Map<Operation, Tool>();

function toolOf(operation: Operation): Tool {
  const tool = tools.get(operation) ?? {
    name: operation.name,
    description: operation.description,
    inputSchema: jsonSchema(operation.input, { io: "input", terse: true }) as Tool["inputSchema"],
    annotations: annotationsOf(operation),
    ...(operation.name === "sign_on" && { _meta: { "anthropic/alwaysLoad": true } }),
  };
  tools.set(operation, tool);
  return tool;
}

export function listTools(role: Role, toolsets: readonly Toolset[]): Tool[] {
  return OPERATIONS.filter(
    (operation) => operation.toolset && toolsets.includes(operation.toolset) && hasRole(role, operation.role),
  ).map(toolOf);
}
