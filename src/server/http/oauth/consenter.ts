import { defaultProject, requirePerson, type Token } from "../../kernel/access.ts";
import { authenticate } from "../auth.ts";
import { allowedProject, type HttpContext } from "../request.ts";

/** The person behind what was typed on the consent page, and the project that they allow. */
export async function identify(
  c: HttpContext,
  entry: string,
  asked: string | undefined,
): Promise<{ holder: Token; project: string }> {
  const holder = await authenticate(c.env, entry);
  requirePerson(holder, "Allowing an app");
  return { holder, project: allowedProject(holder, asked ?? defaultProject(holder)) };
}
