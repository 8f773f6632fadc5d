import { z } from "zod";
import { CODE_STATES } from "../../protocol/admin.ts";
import { timestamp } from "../kernel/fields.ts";
import { codeRequest } from "./codes.ts";
import { invitationRequest } from "./invitations.ts";
import { person, type Route, rights } from "./route.ts";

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

/** The part of ROUTES that is about invitations, sign-in codes and grants. */
export const JOINING_ROUTES: readonly Route[] = [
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
];
