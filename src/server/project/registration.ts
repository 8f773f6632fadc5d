import { type DirectoryBinding, directoryStub } from "../directory/directory.ts";
import type { ProjectStore } from "./project-store.ts";

/** Adds a project to the Directory's list once it has changed. */
export class Registration {
  readonly #store: ProjectStore;
  readonly #env: DirectoryBinding;
  #isSent = false;

  constructor(store: ProjectStore, env: DirectoryBinding) {
    this.#store = store;
    this.#env = env;
  }

  get isDue(): boolean {
    return !this.#isSent && this.#store.revision > 0;
  }

  /** If the Directory fails, the registration stays due. */
  async run(): Promise<void> {
    const { db, name, revision } = this.#store;
    if (revision === 0) return;
    this.#isSent = true;
    if (db.meta("listed")) return;
    try {
      await directoryStub(this.#env).addProject(name);
      db.setMeta("listed", true);
    } catch (error) {
      this.#isSent = false;
      console.error(error);
    }
  }
}
