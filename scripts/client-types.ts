// Writes src/protocol/operations.ts from the catalog, so that clients get their types without importing the server.
// `npm run docs` updates the file, and the tests fail when it is stale.
import { strings } from "../src/server/kernel/fields.ts";
import { jsonSchema } from "../src/server/kernel/json-schema.ts";
import type { Operation } from "../src/server/kernel/operation.ts";
import { OPERATIONS } from "../src/server/project/catalog.ts";

interface Schema {
  type?: string | string[];
  enum?: string[];
  anyOf?: Schema[];
  items?: Schema;
  prefixItems?: Schema[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema;
  propertyNames?: Schema;
  required?: string[];
  description?: string;
}

type Direction = "input" | "output";

const comment = (text: string | undefined, indent: string): string =>
  text ? `${indent}/** ${text.replaceAll("*/", "*\\/")} */\n` : "";

function objectType({ properties = {}, required = [] }: Schema, io: Direction, indent: string): string {
  const inner = `${indent}  `;
  const fields = Object.entries(properties).map(([name, field]) => {
    const type = typeOf(field, io, inner);
    // The server reads null as an argument left out, so a result's nullable field can be passed straight back.
    const absent = io === "input" && type !== "unknown" ? " | null | undefined" : "";
    const declared = required.includes(name) ? `: ${type}` : `?: ${type}${absent}`;
    return `${comment(field.description, inner)}${inner}${name}${declared};\n`;
  });
  return `{\n${fields.join("")}${indent}}`;
}

function typeOf(schema: Schema, io: Direction, indent: string): string {
  if (schema.enum) return schema.enum.map((choice) => JSON.stringify(choice)).join(" | ");
  if (schema.anyOf) return schema.anyOf.map((choice) => typeOf(choice, io, indent)).join(" | ");
  if (schema.prefixItems) return `[${schema.prefixItems.map((item) => typeOf(item, io, indent)).join(", ")}]`;
  const types = [schema.type ?? []].flat();
  if (types.length === 0 || types.length > 3) return "unknown";
  if (schema.items && schema.type === "array")
    return `${io === "input" ? "ReadonlyArray" : "Array"}<${typeOf(schema.items, io, indent)}>`;
  if (schema.properties) return objectType(schema, io, indent);
  if (schema.type === "object") {
    const keys = typeOf(schema.propertyNames ?? { type: "string" }, io, indent);
    return `Record<${keys}, ${typeOf(schema.additionalProperties ?? {}, io, indent)}>`;
  }
  return types.map((type) => (type === "integer" ? "number" : type)).join(" | ");
}

function declare({ name, description, input, output }: Operation): string {
  const args = typeOf(jsonSchema(input, { io: "input" }), "input", "    ");
  const withNotices = output.extend({ notices: strings.optional() });
  const result = typeOf(jsonSchema(withNotices, { io: "output" }), "output", "    ");
  return `${comment(description, "  ")}  ${name}: {\n    args: ${args};\n    result: ${result};\n  };\n`;
}

const namesIn = ({ properties = {}, items }: Schema): string[] => [
  ...Object.entries(properties).flatMap(([name, field]) => [name, ...namesIn(field)]),
  ...(items ? namesIn(items) : []),
];

function traits({ name, effect, repeatable, input }: Operation): string {
  const args = [...new Set(namesIn(jsonSchema(input, { io: "input" })))].join(" ");
  return `  ${name}: { repeatable: ${effect === "read" || repeatable === true}, args: "${args}" },\n`;
}

export const clientTypes = (): string => `// Generated from the catalog by \`npm run docs\`. Do not edit.
// biome-ignore-all format: generated

export interface Operations {
${OPERATIONS.map(declare).join("")}}

/** Whether a call can be sent twice without a request_id, and the names of its arguments at any depth. */
export const OPERATION_TRAITS: Record<keyof Operations, { repeatable: boolean; args: string }> = {
${OPERATIONS.map(traits).join("")}};
`;
