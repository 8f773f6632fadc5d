import type { Env } from "./env.ts";
import { app } from "./http/app.ts";

export { Directory } from "./directory/directory.ts";
export { Project } from "./project/project.ts";

export default { fetch: app.fetch } satisfies ExportedHandler<Env>;
