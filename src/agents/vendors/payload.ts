// Small readers that dialects share.
import { parseJson } from "../../client/failures.ts";
import { isRecord } from "../../protocol/text.ts";

export const textIn = (value: unknown): string | undefined => (typeof value === "string" && value ? value : undefined);

/** A tool's arguments come as an object, as its JSON text or, for a patch tool, as the patch itself. */
export function argsIn(value: unknown): Record<string, unknown> {
  const parsed = typeof value === "string" ? (parseJson(value) ?? { patch: value }) : value;
  return isRecord(parsed) ? parsed : {};
}
