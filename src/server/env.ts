import type { Project, ProjectEnv } from "./project/project.ts";

/** The Worker's bindings and settings. Each Durable Object declares the part that it uses itself. */
export interface Env extends ProjectEnv {
  PROJECT: DurableObjectNamespace<Project>;
  COORD_ADMIN_TOKEN?: string;
  COORD_ALLOWED_ORIGINS?: string;
}

/** A stub breaks for good after a throw, so every use makes a new one. */
export const projectStub = (env: Env, name: string): DurableObjectStub<Project> => env.PROJECT.getByName(name);
