import type { Tool } from "@modelcontextprotocol/server";
import { CoordError } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { brief, isRecord } from "../../protocol/text.ts";
import type { Caller } from "../call-project.ts";
import { projectStub } from "../env.ts";
import { type Fitting, fitsBrief, isPartCursor, type Reader } from "../features/long-results/index.ts";
import type { Operation, Toolset } from "../kernel/operation.ts";
import { unwrap } from "../kernel/outcome.ts";
import { findOperation } from "../project/catalog.ts";
import { listTools } from "./tools.ts";

/** Whether the `results` of an MCP URL asks for brief results. */
export function parseResults(setting: string | undefined): boolean {
  if (setting === undefined) return false;
  if (setting.trim().toLowerCase() === "brief") return true;
  const given = JSON.stringify(brief(setting, 40));
  throw new CoordError("invalid_argument", `results cannot be ${given}. Use results=brief, or leave it out.`);
}

/** Every tool that only reads can read a long result's parts, so it is listed with `cursor`. */
export function withCursor(tool: Tool): Tool {
  const { inputSchema, annotations } = tool;
  if (!annotations?.readOnlyHint || inputSchema.properties?.cursor) return tool;
  const properties = { ...inputSchema.properties, cursor: { type: "string" } };
  return { ...tool, inputSchema: { ...inputSchema, properties } };
}

/** The cursor, if this call asks for a part of a long result. A write never does, so none is skipped in silence. */
export function partCursorOf({ effect, input }: Operation, args: unknown): string | undefined {
  const reads = effect === "read" || "cursor" in input.shape;
  return reads && isRecord(args) && isPartCursor(args.cursor) ? args.cursor : undefined;
}

const isShort = (value: unknown): boolean =>
  typeof value === "number" || (typeof value === "string" && value.length <= LIMITS.keyChars);

/** The tool to name for reading the rest: one that this connection lists, as close as can be to the one called. */
function readerFor(caller: Caller, toolsets: readonly Toolset[], called?: Operation, args?: unknown): Reader {
  const given = isRecord(args) ? args : {};
  const readers = listTools(caller.token.role, toolsets)
    .map(withCursor)
    .filter(({ inputSchema }) => inputSchema.properties?.cursor);
  const ready = readers.filter(({ inputSchema }) => (inputSchema.required ?? []).every((name) => isShort(given[name])));
  const { name, inputSchema } = (ready.find((tool) => tool.name === called?.name) ??
    ready.find((tool) => findOperation(tool.name).toolset === called?.toolset) ??
    ready[0] ??
    readers[0]) as Tool;
  // The cursor alone says what to read. Required arguments are there for clients that check the schema.
  const required = (inputSchema.required ?? []).map((key) => [key, isShort(given[key]) ? given[key] : 1]);
  return { tool: name, arguments: Object.fromEntries(required) };
}

export const fittingFor = (
  caller: Caller,
  toolsets: readonly Toolset[],
  called?: Operation,
  args?: unknown,
): Fitting => ({
  reader: readerFor(caller, toolsets, called, args),
  ofWrite: called !== undefined && called.effect !== "read",
});

/** Fits the JSON of an object that the Worker put together from several calls. */
export async function fitJson(caller: Caller, toolsets: readonly Toolset[], text: string): Promise<string> {
  if (fitsBrief(text)) return text;
  const stub = projectStub(caller.env, caller.project);
  return unwrap<string>(await stub.fit(caller.token.id, text, fittingFor(caller, toolsets)));
}

/** A prompt's last line is its instruction, so that stays. The others become JSON, which can be fitted. */
export async function fitPrompt(caller: Caller, toolsets: readonly Toolset[], lines: string[]): Promise<string[]> {
  if (fitsBrief(lines.join("\n"))) return lines;
  return [await fitJson(caller, toolsets, JSON.stringify({ lines: lines.slice(0, -1) })), ...lines.slice(-1)];
}

export async function readPartOf({ env, project, token }: Caller, cursor: string): Promise<string> {
  return unwrap<string>(await projectStub(env, project).readPart(token.id, cursor));
}
