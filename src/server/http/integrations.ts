import { Hono } from "hono";
import { z } from "zod";
import type { FailingLink, Services } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import { checkJson } from "../../protocol/limits.ts";
import { chatRoutes } from "../directory/caches.ts";
import { projectStub } from "../env.ts";
import { unverifiedError } from "../integrations/inbound.ts";
import type { IntegrationRequest } from "../integrations/index.ts";
import { requireTransport } from "../integrations/listen.ts";
import { GUIDES } from "../integrations/services.ts";
import { urlProblem } from "../integrations/url-guard.ts";
import { parseArguments } from "../kernel/arguments.ts";
import { singleLine } from "../kernel/fields.ts";
import { unwrap } from "../kernel/outcome.ts";
import { requireConfigured } from "./auth.ts";
import { type App, adminOf, allowedProject, type HttpContext, readBytes, readJson, tokenOf } from "./request.ts";

async function callIntegrations(c: HttpContext, project: string, request: IntegrationRequest): Promise<Response> {
  const answer = unwrap<string>(await projectStub(c.env, project).integration(request));
  return c.body(answer, 200, { "content-type": "application/json", "cache-control": "no-store" });
}

async function asAdmin(c: HttpContext, path = c.req.param("path") ?? ""): Promise<{ project: string; actor: string }> {
  const token = await adminOf(c);
  return { project: allowedProject(token, path), actor: `token:${token.name}` };
}

/** The path is a project, which may hold slashes, and then an id. */
const deleteHandler = (action: "remove" | "unpair") => async (c: HttpContext) => {
  await adminOf(c);
  const [, path, id] = /^(.+)\/([^/]+)$/.exec(c.req.param("path") ?? "") ?? [];
  if (!path || !id) throw new CoordError("not_found", "Name the project and then the id.");
  const { project, actor } = await asAdmin(c, path);
  return callIntegrations(c, project, { action, actor, id });
};

const postHandler = (action: "pair" | "retry") => async (c: HttpContext) => {
  const { project, actor } = await asAdmin(c);
  const { integration } = parseArguments(z.object({ integration: singleLine(64) }), await readJson(c));
  return callIntegrations(c, project, { action, actor, id: integration });
};

export const links = new Hono<App>().get("/:project{.+}", async (c) => {
  const caller = await tokenOf(c);
  const project = allowedProject(caller, c.req.param("project"));
  return c.json({ failing: unwrap<FailingLink[]>(await projectStub(c.env, project).failingLinks(caller.id)) });
});

async function chatRouteOf(c: HttpContext): Promise<{ project: string; id: string }> {
  requireConfigured(c.env);
  const id = c.req.param("id") ?? "";
  const route = /^[0-9a-f]{24}$/.test(id) ? await chatRoutes.find(c.env, id) : undefined;
  if (!route) throw unverifiedError();
  return { project: route.project, id };
}

export const integrations = new Hono<App>()
  .get("/admin/services", async (c) => {
    await adminOf(c);
    return c.json({
      services: GUIDES,
      can_listen: Boolean(c.env.COORD_LISTEN_SECRET),
      is_public: urlProblem(new URL(c.req.url).origin, false) === undefined,
      allows_private: String(c.env.COORD_ALLOW_PRIVATE_URLS) === "1",
    } satisfies Services);
  })

  .get("/admin/integrations/:path{.+}", async (c) =>
    callIntegrations(c, (await asAdmin(c)).project, { action: "list" }),
  )

  .post("/admin/integrations/:path{.+}", async (c) => {
    const { project, actor } = await asAdmin(c);
    const given = await readJson(c);
    checkJson("The request", given);
    requireTransport(given, Boolean(c.env.COORD_LISTEN_SECRET));
    return callIntegrations(c, project, { action: "create", actor, given, origin: new URL(c.req.url).origin });
  })

  .delete("/admin/integrations/:path{.+}", deleteHandler("remove"))

  .post("/admin/retries/:path{.+}", postHandler("retry"))

  .post("/admin/pairings/:path{.+}", postHandler("pair"))

  .delete("/admin/pairings/:path{.+}", deleteHandler("unpair"))

  .get("/chat/:id", async (c) => {
    const { project, id } = await chatRouteOf(c);
    const query = Object.fromEntries(new URL(c.req.url).searchParams);
    const answer = await callIntegrations(c, project, { action: "handshake", id, query });
    return c.text(await answer.json<string>(), 200, {
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
    });
  })

  // The URL names no project, so a stranger can neither learn of one nor cause one to be made.
  .post("/chat/:id", async (c) => {
    const { project, id } = await chatRouteOf(c);
    const body = new TextDecoder().decode(await readBytes(c));
    return callIntegrations(c, project, {
      action: "receive",
      id,
      request: { headers: Object.fromEntries(c.req.raw.headers), body },
    });
  });
