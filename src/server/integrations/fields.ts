import { z } from "zod";
import type { Guide } from "../../protocol/admin.ts";
import type { Transport } from "../../protocol/listening.ts";
import { singleLine } from "../kernel/fields.ts";

const line = singleLine(1000).trim();
const token = line.regex(/^[\w:.~+/=-]+$/, "holds characters that it never has; paste it again");
// A token can become part of a URL's path, where these would lead to another of the service's methods.
const FORMATS = {
  token: token.refine((text) => !/\/\.|\.\//.test(text), "is not a token; paste it again"),
  url: line,
  text: line,
};

/** The schema of each field that a link with this transport takes. */
export function fieldSchemas({ fields }: Guide, transport: Transport): Record<string, z.ZodType> {
  return Object.fromEntries(
    fields.map(({ name, optional, format, transport: only = transport }) => {
      const schema = FORMATS[format ?? "token"];
      return [name, optional || only !== transport ? z.optional(schema) : schema];
    }),
  );
}

/** The settings that hold an address which the server calls. */
export const urlFields = ({ fields }: Guide): string[] => [
  "api_url",
  ...fields.filter(({ format }) => format === "url").map(({ name }) => name),
];
