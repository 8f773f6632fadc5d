import type { Person } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import { hasRole, type Role } from "../../protocol/roles.ts";
import { matchesWildcard } from "../../protocol/text.ts";
import { ADVICE, adviceOf } from "./advice.ts";

/** What a bearer token stands for. Never holds the secret. */
export interface Token {
  id: string;
  name: string;
  role: Role;
  projects: string[];
  expiresAt: number | null;
  /** An agent token never counts as a person, and its role is at most member. */
  agent?: true | undefined;
  /** Whose it is, unless it is itself a person's first token. */
  person?: Person | undefined;
}

/** Whether a token that this server issued still holds. */
export interface TokenStatus {
  id: string;
  expiresAt: number | null;
  revoked: boolean;
}

export const ROOT: Token = { id: "root", name: "root", role: "admin", projects: ["*"], expiresAt: null };

/** Whether the token may open a project. `project` may also be a pattern: is all that it matches covered? */
export const coversProject = (token: Pick<Token, "projects">, project: string): boolean =>
  token.projects.some((pattern) => matchesWildcard(pattern, project));

const refusalOf = (action: string): Record<string, unknown> => ({
  token_refused: true,
  ...(action === ADVICE.route && { advice: adviceOf("route") }),
});

export function requireRole(token: Token, least: Role, action: string): void {
  if (hasRole(token.role, least)) return;
  throw new CoordError(
    "forbidden",
    `${action} needs the ${least} role, and this token's role is ${token.role}. Ask an admin for another token.`,
    refusalOf(action),
  );
}

export const personOf = ({ id, name, person }: Token): Person => person ?? { id, name };

export function requirePerson(token: Token, action: string): void {
  if (!token.agent) return;
  throw new CoordError(
    "forbidden",
    `${action} is for people, and this is an agent token. Ask your person to do it.`,
    refusalOf(action),
  );
}

export function requireProject(token: Token, project: string): void {
  if (coversProject(token, project)) return;
  throw new CoordError(
    "forbidden",
    `This token covers only ${token.projects.join(", ")}. Check the project name, or ask an admin for another token.`,
    { token_refused: true },
  );
}
