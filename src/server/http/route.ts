import { z } from "zod";
import { ROLES, type Role } from "../../protocol/roles.ts";
import { strings } from "../kernel/fields.ts";

export interface Route {
  method: "get" | "post" | "delete";
  path: string;
  summary: string;
  /** The least role; null when no token is needed. */
  role: Role | null;
  /** Set where an agent token is refused although its role would do. */
  people?: true;
  input?: z.ZodType;
  output?: z.ZodType;
}

export const rights = z.object({ name: z.string(), role: z.enum(ROLES), projects: strings });
export const person = z.object({ id: z.string(), name: z.string() });
