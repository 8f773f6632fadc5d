import { z } from "zod";
import { HTTP_STATUS } from "../../protocol/errors.ts";
import { VERSION } from "../../protocol/version.ts";
import { strings } from "../kernel/fields.ts";
import { jsonSchema } from "../kernel/json-schema.ts";
import type { Fields, Operation } from "../kernel/operation.ts";
import { OPERATIONS } from "../project/catalog.ts";
import type { Route } from "./route.ts";
import { ROUTES } from "./routes.ts";

const failure = z.object({ error: z.looseObject({ code: z.enum(Object.keys(HTTP_STATUS)), message: z.string() }) });

const content = (schema: z.ZodType, io: "input" | "output"): Fields => ({
  "application/json": { schema: jsonSchema(schema, { io }) },
});

function describe({ path, summary, role, people, input, output }: Route): Fields {
  const names = Array.from(path.matchAll(/\{(\w+)\}/g), (match) => match[1]);
  return {
    summary,
    ...(role ? { description: `Least role: ${role}.${people ? " Not for agent tokens." : ""}` } : { security: [] }),
    parameters: names.map((name) => ({ name, in: "path", required: true, schema: { type: "string" } })),
    ...(input && { requestBody: { content: content(input, "input") } }),
    responses: {
      200: { description: "Success", ...(output && { content: content(output, "output") }) },
      default: { $ref: "#/components/responses/Failure" },
    },
  };
}

function describeOperation({ name, description, role, input, output, toolset, effect }: Operation): [string, Fields] {
  const path = `/api/{project}/${name}`;
  const result = output.extend({ notices: strings.optional() });
  const post = describe({ method: "post", path, summary: description, role, input, output: result });
  const headers = effect === "read" ? ["X-Coord-Handle"] : ["X-Coord-Handle", "Idempotency-Key"];
  const parameters = [
    ...(post.parameters as Fields[]),
    ...headers.map((header) => ({ name: header, in: "header", schema: { type: "string" } })),
  ];
  return [path, { post: { operationId: name, tags: [toolset ?? "REST only"], ...post, parameters } }];
}

function build(): Fields {
  const paths = Object.fromEntries(OPERATIONS.map(describeOperation));
  for (const route of ROUTES) paths[route.path] = { ...paths[route.path], [route.method]: describe(route) };
  return {
    openapi: "3.1.0",
    info: { title: "Session Coordinator", version: VERSION, license: { name: "MIT", identifier: "MIT" } },
    security: [{ token: [] }],
    paths,
    components: {
      securitySchemes: { token: { type: "http", scheme: "bearer" } },
      responses: { Failure: { description: "Nothing was changed", content: content(failure, "output") } },
    },
  };
}

let document: Fields | undefined;

export function openApi(): Fields {
  document ??= build();
  return document;
}
