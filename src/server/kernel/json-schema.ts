import { z } from "zod";
import type { Fields } from "./operation.ts";

const BOUNDS = ["minimum", "maximum", "minLength", "maxLength", "minItems", "maxItems"] as const;

/** JSON Schema for a zod schema. `terse` drops the bounds, which cost a model tokens and which errors explain. */
export function jsonSchema(schema: z.ZodType, { io, terse }: { io: "input" | "output"; terse?: boolean }): Fields {
  const { $schema: _, ...converted } = z.toJSONSchema(schema, {
    io,
    unrepresentable: "any",
    override({ jsonSchema: node }) {
      for (const bound of BOUNDS) {
        if (terse || Math.abs(node[bound] ?? 0) === Number.MAX_SAFE_INTEGER) delete node[bound];
      }
      // Results may gain fields in later releases.
      if (node.additionalProperties === false) delete node.additionalProperties;
    },
  });
  return converted;
}
