import { Hono } from "hono";
import { z } from "zod";
import { CoordError } from "../../protocol/errors.ts";
import type { Header } from "../../protocol/export-format.ts";
import { iso } from "../../protocol/time.ts";
import { directoryStub } from "../directory/directory.ts";
import { projectStub } from "../env.ts";
import { coversProject } from "../kernel/access.ts";
import { parseArguments } from "../kernel/arguments.ts";
import { unwrap } from "../kernel/outcome.ts";
import { type App, adminOf, allowedProject, type HttpContext } from "./request.ts";
import { tokens } from "./tokens.ts";

export const admin = new Hono<App>()
  .route("/tokens", tokens)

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
    const { rows, revision } = unwrap<Header>(
      await projectStub(c.env, project).import(body, replace, importer.id, importer.projects),
    );
    return c.json({ project, rows, revision });
  });

/** The project in an admin route's path, which must exist. */
async function existingProject(c: HttpContext): Promise<string> {
  const project = allowedProject(await adminOf(c), c.req.param("project") ?? "");
  if ((await directoryStub(c.env).projects()).some(({ name }) => name === project)) return project;
  throw new CoordError("not_found", `There is no project ${project}. Check the name; coord doctor lists the projects.`);
}
