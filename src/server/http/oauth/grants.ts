import { Hono } from "hono";
import type { GrantInfo } from "../../../protocol/admin.ts";
import { CoordError } from "../../../protocol/errors.ts";
import { iso } from "../../../protocol/time.ts";
import { askDirectory } from "../../directory/ask.ts";
import { tokenCache } from "../../directory/caches.ts";
import { directoryStub } from "../../directory/directory.ts";
import { coversProject, personOf } from "../../kernel/access.ts";
import { type App, type HttpContext, personalTokenOf } from "../request.ts";

/** A person's own grants and, for an admin, all those in its projects. */
async function visibleGrants(c: HttpContext): Promise<GrantInfo[]> {
  const caller = await personalTokenOf(c);
  const rows = await askDirectory(c.env, async (directory) => directory.grants());
  const hosts = new Map(rows.map(({ id, redirect_host }) => [id, redirect_host]));
  return (await tokenCache.reload(c.env)).flatMap(({ id, name, projects: [project], person, createdAt }) => {
    const redirect_host = hosts.get(id);
    if (redirect_host === undefined || !project || !person) return [];
    const isVisible = person.id === personOf(caller).id || (caller.role === "admin" && coversProject(caller, project));
    return isVisible ? [{ id, client: name, redirect_host, project, person, created_at: iso(createdAt) }] : [];
  });
}

export const grants = new Hono<App>()
  .get("/", async (c) => c.json({ grants: await visibleGrants(c) }))

  .delete("/:id", async (c) => {
    const grant = (await visibleGrants(c)).find(({ id }) => id === c.req.param("id"));
    if (!grant)
      throw new CoordError("not_found", "No grant that you manage has this id. GET /admin/grants lists them.");
    await directoryStub(c.env).revokeToken(grant.id);
    await tokenCache.forget(c.env, grant.id);
    return c.json({ revoked: true });
  });
