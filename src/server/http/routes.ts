import { z } from "zod";
import { author } from "../features/tokens/authors.ts";
import { strings, timestamp } from "../kernel/fields.ts";
import { JOINING_ROUTES } from "./joining-routes.ts";
import { person, type Route, rights } from "./route.ts";
import { tokenRequest } from "./tokens.ts";

const identity = rights.extend({ id: z.string(), agent: z.literal(true).optional(), person: person.optional() });
const token = identity.extend({ created_at: timestamp, expires_at: timestamp.nullable() });

const pairing = z.object({ code: z.string(), expires_at: timestamp, instructions: z.string() });

/** The routes that are not operations, for OpenAPI, the reference page and the test of every role on every route. */
export const ROUTES: readonly Route[] = [
  { method: "get", path: "/", role: null, summary: "The dashboard" },
  { method: "get", path: "/healthz", role: null, summary: "Whether the server is up and has a root token" },
  { method: "get", path: "/openapi.json", role: null, summary: "This API, with the schema of every result" },
  {
    method: "post",
    path: "/mcp/{project}",
    role: "reader",
    summary:
      "MCP over Streamable HTTP; `?toolsets=` chooses the tools, and `?results=brief` keeps results under 40,000 characters",
  },
  {
    method: "post",
    path: "/mcp",
    role: "reader",
    summary: "The same, for the project in `X-Coord-Project`, else the token's only project, else `default`",
  },
  {
    method: "get",
    path: "/events/{project}",
    role: "reader",
    summary: "The event log, live, over WebSocket or SSE; takes `?since=` and `?types=`",
  },
  {
    method: "get",
    path: "/api/whoami",
    role: "reader",
    summary: "The token's name, role and patterns, and the projects it can open",
    output: identity.extend({ expires_at: timestamp.optional(), existing_projects: strings }),
  },
  {
    method: "get",
    path: "/api/authors/{project}",
    role: "member",
    summary: "The tokens and paired people that can write to a project, and the caller's own id",
    output: z.object({
      you: z.string(),
      owner: z.string().optional(),
      authors: z.array(author.extend({ agent: z.literal(true).optional(), owner: z.string().optional() })),
    }),
  },
  {
    method: "get",
    path: "/api/links/{project}",
    role: "reader",
    summary: "The chats and webhooks that are failing, each with its remedy",
    output: z.object({
      failing: z.array(
        z.object({
          id: z.string(),
          kind: z.string(),
          bot: z.string().optional(),
          error: z.string(),
          remedy: z.string(),
        }),
      ),
    }),
  },
  {
    method: "post",
    path: "/admin/tokens",
    role: "admin",
    summary: "Issue a token; its secret is shown once",
    input: tokenRequest,
    output: token.extend({ token: z.string() }),
  },
  {
    method: "get",
    path: "/admin/tokens",
    role: "admin",
    summary: "List tokens, without secrets",
    output: z.object({ tokens: z.array(token) }),
  },
  { method: "delete", path: "/admin/tokens/{id}", role: "admin", summary: "Revoke a token, and all that belong to it" },
  ...JOINING_ROUTES,
  {
    method: "get",
    path: "/admin/projects",
    role: "admin",
    summary: "List projects",
    output: z.object({ projects: z.array(z.object({ name: z.string(), created_at: timestamp })) }),
  },
  { method: "delete", path: "/admin/projects/{project}", role: "admin", summary: "Remove a project and all its data" },
  {
    method: "get",
    path: "/admin/export/{project}",
    role: "admin",
    summary: "A consistent copy of a project, as JSON Lines",
  },
  {
    method: "post",
    path: "/admin/import/{project}",
    role: "admin",
    summary: "Restore such a copy into an empty project, or over one with `?replace=true`",
    output: z.object({ project: z.string(), rows: z.int(), revision: z.int() }),
  },

  {
    method: "get",
    path: "/admin/services",
    role: "admin",
    summary: "The kinds of integration, with the steps and settings that each needs",
  },
  {
    method: "post",
    path: "/admin/integrations/{project}",
    role: "admin",
    summary: "Add a chat or a webhook: `{kind, ...settings}`. The same bot again gets new credentials in place",
    input: z.looseObject({ kind: z.string() }),
    output: z.looseObject({ id: z.string(), secret: z.string().optional(), pairing: pairing.optional() }),
  },
  {
    method: "get",
    path: "/admin/integrations/{project}",
    role: "admin",
    summary: "List integrations, with their people and failures and without secrets",
  },
  { method: "delete", path: "/admin/integrations/{project}/{id}", role: "admin", summary: "Remove an integration" },
  {
    method: "post",
    path: "/admin/retries/{project}",
    role: "admin",
    summary: "Try a failing integration again now, or enable a disabled webhook",
    input: z.object({ integration: z.string() }),
  },
  {
    method: "post",
    path: "/admin/pairings/{project}",
    role: "admin",
    summary: "A new pairing code for a chat",
    input: z.object({ integration: z.string() }),
    output: pairing,
  },
  { method: "delete", path: "/admin/pairings/{project}/{id}", role: "admin", summary: "Unpair a person" },

  {
    method: "get",
    path: "/.well-known/oauth-protected-resource/mcp/{project}",
    role: null,
    summary: "OAuth: an MCP URL's metadata",
  },
  {
    method: "get",
    path: "/.well-known/oauth-authorization-server",
    role: null,
    summary: "OAuth: the server's metadata",
  },
  { method: "post", path: "/register", role: null, summary: "OAuth: register a client" },
  { method: "get", path: "/authorize", role: null, summary: "OAuth: the consent page" },
  { method: "post", path: "/authorize", role: null, summary: "OAuth: that page's form" },
  { method: "post", path: "/token", role: null, summary: "OAuth: trade a code or a refresh token, or revoke a token" },
  {
    method: "get",
    path: "/my-access",
    role: null,
    summary: "Opens the dashboard for someone who joined on the consent page in this browser",
  },
  { method: "delete", path: "/my-access", role: null, summary: "Makes the browser forget that person" },
];
