import type { Context } from "hono";
import { bodyLimit } from "hono/body-limit";
import { requireProject, type Token } from "../core/access.ts";
import { CoordError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { projectName } from "../core/project-name.ts";
import type { Env } from "../env.ts";
import { authenticate, bearerOf } from "./auth.ts";

export type App = { Bindings: Env };
export type Http = Context<App>;

export const tokenOf = (c: Http): Promise<Token> => authenticate(c.env, bearerOf(c.req.raw));

/** The project's one spelling, if the token covers it. No object is touched before this. */
export function allowedProject(token: Token, given: string): string {
  const project = projectName(given);
  requireProject(token, project);
  return project;
}

export const limitBody = bodyLimit({
  maxSize: LIMITS.requestBytes,
  onError() {
    throw new CoordError("too_large", "The request is over the limit of 4 MiB. Split it into several calls.", {
      limit: LIMITS.requestBytes,
    });
  },
});

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });

/** The JSON body, whatever the content type says. An empty body is `{}`. */
export async function readJson(c: Http): Promise<unknown> {
  const bytes = await c.req.raw.arrayBuffer();
  try {
    const text = utf8.decode(bytes);
    return text.trim() === "" ? {} : JSON.parse(text);
  } catch {
    throw new CoordError("invalid_argument", "The request body is not valid JSON in UTF-8. Send one JSON object.");
  }
}
