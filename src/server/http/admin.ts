import { Hono } from "hono";
import { z } from "zod";
import { CoordError } from "../../protocol/errors.ts";
import type { Header } from "../../protocol/export-format.ts";
import { projectPattern } from "../../protocol/project-name.ts";
import { ROLES } from "../../protocol/roles.ts";
import { earliest, iso, SECOND } from "../../protocol/time.ts";
import { tokenCache } from "../directory/caches.ts";
import type { IssuedToken } from "../directory/directory.ts";
import { directoryStub } from "../directory/directory.ts";
import { projectStub } from "../env.ts";
import { coversProject, requireProject, requireRole, type Token } from "../kernel/access.ts";
import { parseArguments } from "../kernel/arguments.ts";
import { singleLine } from "../kernel/fields.ts";
import { unwrap } from "../kernel/outcome.ts";
import { sha256 } from "../kernel/secrets.ts";
import { mintToken } from "./auth.ts";
import { type App, allowedProject, type HttpContext, readJson, tokenOf } from "./request.ts";

export const tokenRequest = z.object({
  name: singleLine(100),
  projects: z.array(singleLine(300)).min(1).max(100),
  role: z.enum(ROLES),
  expires_in_seconds: z.int().min(1).max(3_153_600_000).optional(),
});

export async function adminOf(c: HttpContext): Promise<Token> {
  const token = await tokenOf(c);
  requireRole(token, "admin", "This route");
  return token;
}

async function tokensManagedBy(c: HttpContext, admin: Token): Promise<IssuedToken[]> {
  const tokens = await tokenCache.reload(c.env);
  return tokens.filter(({ projects }) => projects.every((pattern) => coversProject(admin, pattern)));
}

const describe = ({ id, name, role, projects, createdAt, expiresAt }: IssuedToken): Record<string, unknown> => ({
  id,
  name,
  role,
  projects,
  created_at: iso(createdAt),
  expires_at: expiresAt === null ? null : iso(expiresAt),
});

export const admin = new Hono<App>()
  .post("/tokens", async (c) => {
    const issuer = await adminOf(c);
    const { name, role, expires_in_seconds, ...given } = parseArguments(tokenRequest, await readJson(c));
    const projects = [...new Set(given.projects.map(projectPattern))];
    for (const pattern of projects) requireProject(issuer, pattern);

    const createdAt = Date.now();
    // An admin whose own token expires cannot outlive it by issuing another.
    const end = earliest(issuer.expiresAt, expires_in_seconds && createdAt + expires_in_seconds * SECOND);
    const { id, secret } = mintToken();
    const token = {
      id,
      hash: sha256(secret),
      name,
      role,
      projects,
      createdAt,
      expiresAt: end === Infinity ? null : end,
    };
    await directoryStub(c.env).addToken(token);
    // The secret is shown only here, so a failed reload must not lose it.
    await tokenCache.reload(c.env).catch(console.error);
    return c.json({ ...describe(token), token: secret }, 200, { "cache-control": "no-store" });
  })

  .get("/tokens", async (c) => c.json({ tokens: (await tokensManagedBy(c, await adminOf(c))).map(describe) }))

  .delete("/tokens/:id", async (c) => {
    const managed = await tokensManagedBy(c, await adminOf(c));
    const token = managed.find(({ id }) => id === c.req.param("id"));
    if (!token) throw new CoordError("not_found", "No token that you manage has this id. List them: coord token list");
    await directoryStub(c.env).revokeToken(token.id);
    await tokenCache.forget(c.env, token.id);
    return c.json({ revoked: true });
  })

  .get("/projects", async (c) => {
    const token = await adminOf(c);
    const projects = (await directoryStub(c.env).projects()).filter(({ name }) => coversProject(token, name));
    return c.json({ projects: projects.map(({ name, created_at }) => ({ name, created_at: iso(created_at) })) });
  })

  .delete("/projects/:project{.+}", async (c) => {
    const project = await existingProject(c);
    await projectStub(c.env, project).destroy();
    return c.json({ deleted: true });
  })

  .get("/export/:project{.+}", async (c) => {
    const stream = unwrap<ReadableStream>(await projectStub(c.env, await existingProject(c)).export());
    return new Response(stream, { headers: { "content-type": "application/x-ndjson", "cache-control": "no-store" } });
  })

  .post("/import/:project{.+}", async (c) => {
    const importer = await adminOf(c);
    const project = allowedProject(importer, c.req.param("project"));
    const { replace } = parseArguments(z.object({ replace: z.boolean().default(false) }), {
      replace: c.req.query("replace") ?? null,
    });
    const body = c.req.raw.body ?? new Blob([]).stream();
    const { rows, revision } = unwrap<Header>(await projectStub(c.env, project).import(body, replace, importer.id));
    return c.json({ project, rows, revision });
  });

/** The project in an admin route's path, which must exist. */
async function existingProject(c: HttpContext): Promise<string> {
  const project = allowedProject(await adminOf(c), c.req.param("project") ?? "");
  if ((await directoryStub(c.env).projects()).some(({ name }) => name === project)) return project;
  throw new CoordError("not_found", `There is no project ${project}. Check the name; coord doctor lists the projects.`);
}
