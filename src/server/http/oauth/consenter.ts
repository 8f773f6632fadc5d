import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { CoordError } from "../../../protocol/errors.ts";
import { defaultProject } from "../../../protocol/project-name.ts";
import { DAY, SECOND } from "../../../protocol/time.ts";
import { coversProject, requirePerson, type Token } from "../../kernel/access.ts";
import { authenticate } from "../auth.ts";
import { looksLikeCode } from "../codes.ts";
import { previewInvitation, redeemInvitation } from "../invitations.ts";
import { allowedProject, type HttpContext } from "../request.ts";
import { signInLink } from "../sign-in.ts";
import { MY_ACCESS } from "./page.ts";

const COOKIE = "coord_person";

export interface Consenter {
  holder: Token;
  project: string;
}

/** The person behind what was typed on the consent page, and the project that they allow. */
export async function identify(c: HttpContext, entry: string, asked: string | undefined): Promise<Consenter> {
  if (!entry) throw new CoordError("invalid_argument", "Enter an invitation code, its whole link, or your token.");
  // The token comes first, because a root token may have the form of a code.
  const holder = await authenticate(c.env, entry).catch((error: unknown) => {
    const isInvitation = looksLikeCode(entry) || /^https?:\/\//.test(entry);
    if (!(isInvitation && error instanceof CoordError && error.code === "unauthorized")) throw error;
  });
  if (!holder) return join(c, entry, asked);
  requirePerson(holder, "Allowing an app");
  return { holder, project: allowedProject(holder, asked ?? defaultProject(holder)) };
}

async function join(c: HttpContext, invitation: string, asked: string | undefined): Promise<Consenter> {
  const offer = await previewInvitation(c.env, invitation);
  const project = asked ?? defaultProject(offer);
  if (!coversProject(offer, project)) {
    const message = `This invitation covers only ${offer.projects.join(", ")}, and was not used up. Check the project in the app's URL.`;
    throw new CoordError("forbidden", message);
  }
  const { token, joined } = await redeemInvitation(c.env, invitation);
  // The person is sent on to the app and never sees their own token, so their browser keeps it, for one route alone.
  setCookie(c, COOKIE, joined.token, {
    path: MY_ACCESS,
    httpOnly: true,
    sameSite: "Strict",
    secure: c.req.url.startsWith("https:"),
    maxAge: (400 * DAY) / SECOND,
  });
  return { holder: token, project };
}

/** Signs in to the dashboard whoever joined on the consent page in this browser. */
export async function openDashboard(c: HttpContext): Promise<Response> {
  const secret = getCookie(c, COOKIE);
  if (!secret) {
    const message = `Type this address yourself, in the browser in which you used your invitation. With a token, sign in at ${new URL(c.req.url).origin}/ instead.`;
    throw new CoordError("not_found", message);
  }
  const person = await authenticate(c.env, secret);
  requirePerson(person, "Signing in");
  return c.redirect((await signInLink(c, person, secret)).url);
}

export function forgetPerson(c: HttpContext): Response {
  deleteCookie(c, COOKIE, { path: MY_ACCESS });
  return c.body(null, 204);
}
