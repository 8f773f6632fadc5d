import { z } from "zod";
import { CODE_STATES } from "../../protocol/admin.ts";
import { ROLES, type Role } from "../../protocol/roles.ts";
import { author } from "../features/tokens/authors.ts";
import { strings, timestamp } from "../kernel/fields.ts";
import { codeRequest } from "./codes.ts";
import { invitationRequest } from "./invitations.ts";
import { tokenRequest } from "./tokens.ts";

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

const rights = z.object({ name: z.string(), role: z.enum(ROLES), projects: strings });
const person = z.object({ id: z.string(), name: z.string() });
const identity = rights.extend({ id: z.string(), agent: z.literal(true).optional(), person: person.optional() });
const token = identity.extend({ created_at: timestamp, expires_at: timestamp.nullable() });

const offer = rights.extend({
  invited_by: z.string(),
  expires_at: timestamp,
  access_seconds: z.int().optional(),
  self: z.literal(true).optional(),
});
const invitation = offer.extend({ id: z.string(), state: z.enum(CODE_STATES), created_at: timestamp });
const link = z.object({ code: z.string(), url: z.string(), expires_at: timestamp });
const grant = z.object({
  id: z.string(),
  client: z.string(),
  redirect_host: z.string(),
  project: z.string(),
  person,
  created_at: timestamp,
});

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
  {
    method: "post",
    path: "/admin/invitations",
    role: "admin",
    summary: "Make a link to join, good for one use. With `self`, a person of any role may",
    input: invitationRequest,
    output: invitation.extend(link.shape),
  },
  {
    method: "get",
    path: "/admin/invitations",
    role: "reader",
    people: true,
    summary: "List a person's own invitations, and those that an admin manages, without codes",
    output: z.object({ invitations: z.array(invitation) }),
  },
  {
    method: "delete",
    path: "/admin/invitations/{id}",
    role: "reader",
    people: true,
    summary: "Withdraw one of those invitations",
  },
  { method: "get", path: "/join", role: null, summary: "The page that an invitation's link opens" },
  {
    method: "post",
    path: "/join/preview",
    role: null,
    summary: "What an invitation offers; it uses nothing up",
    input: codeRequest,
    output: offer,
  },
  {
    method: "post",
    path: "/join",
    role: null,
    summary: "Redeem an invitation for a person's token and their agent's",
    input: codeRequest,
    output: rights.extend({ token: z.string(), agent_token: z.string(), expires_at: timestamp.nullable() }),
  },
  {
    method: "post",
    path: "/sign-in/codes",
    role: "reader",
    people: true,
    summary: "A link that signs a person in to the dashboard, once, within ten minutes",
    output: link,
  },
  {
    method: "post",
    path: "/sign-in",
    role: null,
    summary: "Redeem a sign-in code for the token that made it",
    input: codeRequest,
    output: z.object({ token: z.string() }),
  },
  {
    method: "get",
    path: "/admin/grants",
    role: "reader",
    people: true,
    summary: "A person's OAuth grants and, for an admin, all those in its projects",
    output: z.object({ grants: z.array(grant) }),
  },
  { method: "delete", path: "/admin/grants/{id}", role: "reader", people: true, summary: "Revoke one of those grants" },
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
    summary: "Add a chat or a webhook: `{kind, ...settings}`",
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
