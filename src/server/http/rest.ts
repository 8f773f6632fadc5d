import { Hono } from "hono";
import type { Identity } from "../../protocol/admin.ts";
import { ADVICE_HEADER } from "../../protocol/advice.ts";
import { CoordError } from "../../protocol/errors.ts";
import { iso } from "../../protocol/time.ts";
import { callProject } from "../call-project.ts";
import { askDirectory } from "../directory/ask.ts";
import { coversProject } from "../kernel/access.ts";
import { findOperation } from "../project/catalog.ts";
import { callerOf } from "./caller.ts";
import { type App, readJson, tokenOf } from "./request.ts";

export const rest = new Hono<App>()
  .get("/whoami", async (c) => {
    const token = await tokenOf(c);
    const projects = (await askDirectory(c.env, async (directory) => directory.projects())).map(({ name }) => name);
    return c.json({
      id: token.id,
      name: token.name,
      role: token.role,
      projects: token.projects,
      agent: token.agent,
      person: token.person,
      expires_at: token.expiresAt === null ? undefined : iso(token.expiresAt),
      existing_projects: projects.filter((name) => coversProject(token, name)),
    } satisfies Identity);
  })

  .post("/:path{.+}", async (c) => {
    const token = await tokenOf(c);
    const [, project, name] = /^(.+)\/([^/]+)\/?$/.exec(c.req.param("path")) ?? [];
    if (!project || !name) throw new CoordError("not_found", "Name both parts: POST /api/<project>/<operation>.");
    const result = await callProject(callerOf(c, token, project), findOperation(name).name, await readJson(c), {
      requestId: c.req.header("idempotency-key"),
      wantsAdvice: c.req.header(ADVICE_HEADER) !== undefined,
      signal: c.req.raw.signal,
    });
    return new Response(result, { headers: { "content-type": "application/json" } });
  });
