import { Hono } from "hono";
import type { Author, ProjectAuthors } from "../../protocol/admin.ts";
import { tokenCache } from "../directory/caches.ts";
import { projectStub } from "../env.ts";
import { personAuthorId, tokenAuthorId } from "../features/tokens/authors.ts";
import { coversProject, ROOT, requireRole } from "../kernel/access.ts";
import { ADVICE } from "../kernel/advice.ts";
import { unwrap } from "../kernel/outcome.ts";
import { type App, allowedProject, tokenOf } from "./request.ts";

/** A route rather than an operation, because only the Directory knows the tokens. */
export const authors = new Hono<App>().get("/:project{.+}", async (c) => {
  const caller = await tokenOf(c);
  requireRole(caller, "member", ADVICE.route);
  const project = allowedProject(caller, c.req.param("project"));
  const people = unwrap<Author[]>(await projectStub(c.env, project).pairedPeople(caller.id));
  const tokens = [ROOT, ...(await tokenCache.reload(c.env))].filter(
    (token) => token.role !== "reader" && coversProject(token, project) && (token.expiresAt ?? Infinity) > Date.now(),
  );
  return c.json({
    you: tokenAuthorId(caller.id),
    owner: caller.person && tokenAuthorId(caller.person.id),
    authors: [
      ...tokens.map(({ id, name, role, agent, person }) => ({
        id: tokenAuthorId(id),
        name,
        admin: role === "admin" || undefined,
        agent,
        owner: person && tokenAuthorId(person.id),
      })),
      ...people.map(({ id, name }) => ({ id: personAuthorId(id), name })),
    ],
  } satisfies ProjectAuthors);
});
