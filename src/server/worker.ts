import type { Env } from "./env.ts";
import { app } from "./http/app.ts";
import { warmUp } from "./http/warm-up.ts";

export { Directory } from "./directory/directory.ts";
export { Project } from "./project/project.ts";

warmUp();

export default { fetch: app.fetch } satisfies ExportedHandler<Env>;
