import type { Directory } from "./directory/directory.ts";
import type { Project } from "./project/project.ts";

export interface Env {
  PROJECT: DurableObjectNamespace<Project>;
  DIRECTORY: DurableObjectNamespace<Directory>;
  COORD_ADMIN_TOKEN?: string;
  COORD_RATE_LIMIT?: string;
  COORD_ALLOWED_ORIGINS?: string;
  COORD_ALLOW_PRIVATE_URLS?: string;
}

/** A stub breaks for good after a throw, so every use makes a new one. */
export const projectStub = (env: Env, name: string): DurableObjectStub<Project> => env.PROJECT.getByName(name);

export const directoryStub = (env: Env): DurableObjectStub<Directory> => env.DIRECTORY.getByName("directory");
