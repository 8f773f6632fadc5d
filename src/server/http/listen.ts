// The private routes of the listeners in `coord serve`. For anyone without its secret they do not exist.
import { Hono } from "hono";
import { CoordError } from "../../protocol/errors.ts";
import type { ListenerRequest, ListeningLink, ListeningLinks } from "../../protocol/listening.ts";
import { directoryStub } from "../directory/directory.ts";
import { type Env, projectStub } from "../env.ts";
import { unwrap } from "../kernel/outcome.ts";
import { sameDigest, sha256 } from "../kernel/secrets.ts";
import { type App, NO_STORE, readJson } from "./request.ts";

/** One project that cannot be opened must not silence the chats of the others. */
async function linksOf(env: Env, project: string): Promise<ListeningLink[]> {
  try {
    return JSON.parse(unwrap<string>(await projectStub(env, project).integration({ action: "listening" })));
  } catch (error) {
    if (!(error instanceof CoordError)) throw error;
    console.error(`The chats of ${project} have no listener: ${error.message}`);
    return [];
  }
}

export const listen = new Hono<App>()
  .use(async (c, next) => {
    const secret = c.env.COORD_LISTEN_SECRET;
    const given = c.req.header("authorization") ?? "";
    return secret && sameDigest(sha256(given), sha256(`Bearer ${secret}`)) ? next() : c.notFound();
  })

  .get("/", async (c) => {
    const { version, projects } = await directoryStub(c.env).chatProjects(c.req.query("after"));
    const links = await Promise.all(projects.map((project) => linksOf(c.env, project)));
    return c.json({ version, links: links.flat() } satisfies ListeningLinks, 200, NO_STORE);
  })

  .post("/", async (c) => {
    const { project, id, ...request } = (await readJson(c)) as ListenerRequest & { project: string; id: string };
    const answer = await projectStub(c.env, project).integration({ action: "listen", id, request });
    return c.body(unwrap<string>(answer), 200, { "content-type": "application/json" });
  });
