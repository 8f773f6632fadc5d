// Writes docs/reference.md from the catalog. `npm run docs` updates the page, and the tests fail when it is stale.
import { HTTP_STATUS } from "../src/protocol/errors.ts";
import { ROUTES } from "../src/server/http/routes.ts";
import { jsonSchema } from "../src/server/kernel/json-schema.ts";
import { DEFAULT_TOOLSETS, type Operation, TOOLSETS, type Toolset } from "../src/server/kernel/operation.ts";
import { OPERATIONS } from "../src/server/project/catalog.ts";

interface Schema {
  type?: string | string[];
  enum?: string[];
  anyOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
  description?: string;
  default?: unknown;
  minimum?: number;
  maximum?: number;
}

const row = (...cells: unknown[]): string =>
  `| ${cells.map((cell) => String(cell).replaceAll("|", "\\|")).join(" | ")} |`;
const table = (head: string[], rows: unknown[][]): string =>
  [row(...head), row(...head.map(() => "---")), ...rows.map((cells) => row(...cells))].join("\n");

const fieldsOf = ({ properties = {}, required = [] }: Schema): [string, Schema][] =>
  Object.entries(properties).map(([name, field]) => [required.includes(name) ? name : `${name}?`, field]);

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.join(" | ");
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" | ");
  if (schema.items && schema.type === "array") return `[${typeOf(schema.items)}]`;
  if (schema.properties)
    return `{${fieldsOf(schema)
      .map(([name]) => name)
      .join(", ")}}`;
  const types = [schema.type ?? "any JSON"].flat();
  return types.length > 3 ? "any JSON" : types.join(" | ");
}

function notesOn({ description, minimum, maximum, default: fallback }: Schema): string {
  const range = maximum !== undefined && `${minimum} to ${maximum}`;
  return [description, range, fallback !== undefined && `default ${fallback}`].filter(Boolean).join("; ");
}

function describe({ name, description, role, step, input, output, aliases }: Operation): string {
  const rows = (kind: string, schema: Schema): string[][] =>
    fieldsOf(schema)
      .filter(([field]) => field !== "handle?" && field !== "request_id?")
      .map(([field, type]) => [kind, `\`${field}\``, `\`${typeOf(type)}\``, notesOn(type)]);
  const spellings = Object.entries(aliases ?? {}).map(([alias, real]) => ` \`${alias}\` also spells \`${real}\`.`);
  return [
    `### ${name}`,
    description.replace(/[<*]/g, "\\$&"),
    `Least role: ${role}.${step ? " Can be a step of `transact`." : ""}${spellings.join("")}`,
    table(
      ["", "Name", "Type", "Notes"],
      [...rows("in", jsonSchema(input, { io: "input" })), ...rows("out", jsonSchema(output, { io: "output" }))],
    ),
  ].join("\n\n");
}

function section(toolset: Toolset | null): string[] {
  const operations = OPERATIONS.filter((operation) => operation.toolset === toolset);
  const optIn = !DEFAULT_TOOLSETS.some((name) => name === toolset);
  const title = toolset ? `Toolset \`${toolset}\`${optIn ? " (opt-in)" : ""}` : "REST only";
  return operations.length ? [`## ${title}`, ...operations.map(describe)] : [];
}

export function referencePage(): string {
  const parts = [
    "# Reference",
    "Generated from the catalog by `npm run docs`. A running server gives full schemas at `/openapi.json`.",
    "## Routes",
    "Every operation is `POST /api/{project}/{operation}`, with its arguments as the JSON body. The other routes:",
    table(
      ["Route", "Least role", "What"],
      ROUTES.map(({ method, path, role, people, summary }) => [
        `\`${method.toUpperCase()} ${path}\``,
        people ? `${role}, no agent token` : (role ?? "no token"),
        summary,
      ]),
    ),
    "## Errors",
    "A failure changes nothing. It is `{error: {code, message, ...details}}`: the body over REST, the text of an `isError` result over MCP.",
    "Over REST, an error may also have `advice: {kind, text, session_id?}`, where `text` is the part of the message that gives the advice, so that a program can put its own words there. With the header `X-Coord-Advice: 1`, a result has the same for its `notices`, as the list `notice_advice`. `unknown_operation` and `unknown_argument` name what the server does not have, `token_refused` says that another token may be allowed, and `unstorable` that a record would be too large to store.",
    table(
      ["Code", "HTTP"],
      Object.entries(HTTP_STATUS).map(([code, status]) => [`\`${code}\``, status]),
    ),
    "Below, `?` marks what is optional. Every operation also takes `handle`, every write takes `request_id`, and any result can carry `notices`.",
    ...[...TOOLSETS, null].flatMap(section),
  ];
  return `${parts.join("\n\n")}\n`;
}
