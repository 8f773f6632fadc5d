import { Hono } from "hono";
import { z } from "zod";
import type { TokenInfo } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import { projectPattern } from "../../protocol/project-name.ts";
import { ROLES } from "../../protocol/roles.ts";
import { iso } from "../../protocol/time.ts";
import { tokenCache } from "../directory/caches.ts";
import { directoryStub } from "../directory/directory.ts";
import { agentOf, endWithin, type IssuedToken, mintToken } from "../directory/tokens.ts";
import { coversProject, requireProject, type Token } from "../kernel/access.ts";
import { parseArguments } from "../kernel/arguments.ts";
import { singleLine } from "../kernel/fields.ts";
import { unwrap } from "../kernel/outcome.ts";
import { type App, adminOf, type HttpContext, NO_STORE, readJson } from "./request.ts";

export const lifetime = z.int().min(1).max(3_153_600_000);

export const tokenRequest = z.object({
  name: singleLine(100),
  projects: z.array(singleLine(300)).min(1).max(100),
  role: z.enum(ROLES),
  expires_in_seconds: lifetime.optional(),
  agent: z.boolean().optional(),
});

/** The patterns in their one spelling, if the issuer covers them all. */
export function grantableProjects(issuer: Token, given: string[]): string[] {
  const projects = [...new Set(given.map(projectPattern))];
  for (const pattern of projects) requireProject(issuer, pattern);
  return projects;
}

export const manages = (admin: Token, { projects }: Pick<Token, "projects">): boolean =>
  admin.role === "admin" && projects.every((pattern) => coversProject(admin, pattern));

async function tokensManagedBy(c: HttpContext, admin: Token): Promise<IssuedToken[]> {
  return (await tokenCache.reload(c.env)).filter((token) => manages(admin, token));
}

const describe = ({ id, name, role, projects, agent, person, createdAt, expiresAt }: IssuedToken): TokenInfo => ({
  id,
  name,
  role,
  projects,
  agent,
  person,
  created_at: iso(createdAt),
  expires_at: expiresAt === null ? null : iso(expiresAt),
});

export const tokens = new Hono<App>()
  .post("/", async (c) => {
    const issuer = await adminOf(c);
    const { name, role, expires_in_seconds, agent, ...given } = parseArguments(tokenRequest, await readJson(c));
    const projects = grantableProjects(issuer, given.projects);
    // An admin whose own token expires cannot outlive it by issuing another.
    const rights = { name, role, projects, expiresAt: endWithin(issuer.expiresAt, expires_in_seconds) };
    const { token, secret } = mintToken(agent ? agentOf(issuer, rights) : rights);
    unwrap(await directoryStub(c.env).addToken(token));
    // The secret is shown only here, so a failed reload must not lose it.
    await tokenCache.reload(c.env).catch(console.error);
    return c.json({ ...describe(token), token: secret }, 200, NO_STORE);
  })

  .get("/", async (c) => c.json({ tokens: (await tokensManagedBy(c, await adminOf(c))).map(describe) }))

  .delete("/:id", async (c) => {
    const managed = await tokensManagedBy(c, await adminOf(c));
    const token = managed.find(({ id }) => id === c.req.param("id"));
    if (!token) throw new CoordError("not_found", "No token that you manage has this id. List them: coord token list");
    await tokenCache.forget(c.env, ...(await directoryStub(c.env).revokeToken(token.id)));
    return c.json({ revoked: true });
  });
