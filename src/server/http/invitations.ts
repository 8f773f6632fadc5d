import { Hono } from "hono";
import { z } from "zod";
import type { CreatedInvitation, InvitationInfo, InvitationPreview } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import { DAY, iso, SECOND } from "../../protocol/time.ts";
import { askDirectory } from "../directory/ask.ts";
import { tokenCache } from "../directory/caches.ts";
import { type CodeRow, stateOf } from "../directory/codes.ts";
import { directoryStub } from "../directory/directory.ts";
import { type Offer, offerOf, type Redeemed } from "../directory/invitations.ts";
import type { Env } from "../env.ts";
import { personOf, requireRole, type Token } from "../kernel/access.ts";
import { parseArguments } from "../kernel/arguments.ts";
import { unwrap } from "../kernel/outcome.ts";
import { randomHex } from "../kernel/secrets.ts";
import { rootMark } from "./auth.ts";
import { mintCode, presentCode, readCode, storeCode } from "./codes.ts";
import { type App, NO_STORE, personalTokenOf, readJson } from "./request.ts";
import { grantableProjects, lifetime, manages, tokenRequest } from "./tokens.ts";

const WEEK_IN_SECONDS = (7 * DAY) / SECOND;

const invitedRights = tokenRequest.pick({ name: true, projects: true, role: true });

export const invitationRequest = invitedRights.partial().extend({
  self: z.boolean().optional().describe("For another machine of your own; takes no name, projects or role"),
  expires_in_seconds: lifetime.optional().describe("How long the link works; a week by default"),
  access_seconds: lifetime.optional().describe("Makes a guest, whose access ends this long after joining"),
});

function rightsOffered(
  maker: Token,
  { self, name, projects, role }: z.output<typeof invitationRequest>,
): Pick<Offer, "name" | "role" | "projects" | "person"> {
  if (self) {
    if (name ?? projects ?? role)
      throw new CoordError("invalid_argument", "A link for yourself has your own name, projects and role. Omit them.");
    return { name: maker.name, role: maker.role, projects: maker.projects, person: personOf(maker) };
  }
  requireRole(maker, "admin", "Inviting someone else");
  const given = parseArguments(invitedRights, { name, projects, role: role ?? "member" });
  return { ...given, projects: grantableProjects(maker, given.projects) };
}

function preview(code: CodeRow): InvitationPreview {
  const { name, role, projects, invitedBy, accessSeconds, person } = offerOf(code);
  return {
    name,
    role,
    projects,
    invited_by: invitedBy,
    expires_at: iso(code.expires_at),
    access_seconds: accessSeconds,
    self: person && true,
  };
}

const describe = (env: Env, code: CodeRow): InvitationInfo => ({
  id: offerOf(code).id,
  ...preview(code),
  state: stateOf(code, rootMark(env)),
  created_at: iso(code.created_at),
});

async function invitationsManagedBy(env: Env, token: Token): Promise<CodeRow[]> {
  const all = await askDirectory<CodeRow[]>(env, async (directory) => directory.invitations());
  return all.filter((code) => code.person === personOf(token).id || manages(token, offerOf(code)));
}

/** What an invitation's code or link offers. It uses nothing up, and fails as redeeming would. */
export async function previewInvitation(env: Env, given: string): Promise<InvitationPreview> {
  const presented = await presentCode(env, "invitation", given);
  return preview(unwrap<CodeRow>(await askDirectory(env, async (directory) => directory.peekCode(presented))));
}

/** Uses up an invitation's code or link, and issues the person's token and their agent's. */
export async function redeemInvitation(env: Env, given: string): Promise<Redeemed> {
  const presented = await presentCode(env, "invitation", given);
  const redeemed = unwrap<Redeemed>(await directoryStub(env).redeemInvitation(presented));
  // The secrets are shown only once, so a failed reload must not lose them.
  await tokenCache.reload(env).catch(console.error);
  return redeemed;
}

export const invitations = new Hono<App>()
  .post("/admin/invitations", async (c) => {
    const maker = await personalTokenOf(c);
    const request = parseArguments(invitationRequest, await readJson(c));
    const offer: Offer = {
      id: randomHex(6),
      ...rightsOffered(maker, request),
      invitedBy: maker.name,
      accessSeconds: request.access_seconds,
      accessLimit: maker.expiresAt,
    };
    const code = mintCode();
    const seconds = request.expires_in_seconds ?? WEEK_IN_SECONDS;
    const row = await storeCode(c.env, maker, { code, kind: "invitation", seconds, content: JSON.stringify(offer) });
    const url = `${new URL(c.req.url).origin}/join#${code}`;
    return c.json({ ...describe(c.env, row), code, url } satisfies CreatedInvitation, 200, NO_STORE);
  })

  .get("/admin/invitations", async (c) => {
    const managed = await invitationsManagedBy(c.env, await personalTokenOf(c));
    return c.json({ invitations: managed.map((code) => describe(c.env, code)) });
  })

  .delete("/admin/invitations/:id", async (c) => {
    const managed = await invitationsManagedBy(c.env, await personalTokenOf(c));
    const code = managed.find((each) => offerOf(each).id === c.req.param("id"));
    if (!code) throw new CoordError("not_found", "No invitation that you manage has this id.");
    if ((await directoryStub(c.env).withdrawInvitation(code.hash)) !== "used") return c.json({ withdrawn: true });
    const message = "This invitation was already used. To end that person's access, run: coord token revoke";
    throw new CoordError("conflict", message, { state: "used" });
  })

  .post("/join/preview", async (c) => c.json(await previewInvitation(c.env, await readCode(c)), 200, NO_STORE))

  .post("/join", async (c) => c.json((await redeemInvitation(c.env, await readCode(c))).joined, 200, NO_STORE));
