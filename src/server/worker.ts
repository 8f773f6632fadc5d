import { env } from "cloudflare:workers";
import type { Env } from "./env.ts";
import { app } from "./http/app.ts";
import { warmUp } from "./http/warm-up.ts";

export { Directory } from "./directory/directory.ts";
export { Project } from "./project/project.ts";

// Under `coord serve` no request is short of CPU, and someone is waiting for the start.
if (!(env as Env).COORD_LISTEN_SECRET) warmUp();

export default { fetch: app.fetch } satisfies ExportedHandler<Env>;
