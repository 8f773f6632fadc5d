// Notices that a clone's branches or worktrees may have changed. All its working trees share them, so one watch serves all.
import { join } from "node:path";
import { SECOND } from "../protocol/time.ts";
import { logError } from "../system/log.ts";
import { FolderWatches, subfolders } from "./folder-watches.ts";

/** A branch with a slash in its name has a folder. Past this many, the deepest are not watched. */
const MOST_FOLDERS = 200;
const POLL_MS = 30 * SECOND;

const SHARED_STATE = /^(?:FETCH_HEAD|packed-refs(?:\.lock)?|shallow|worktrees)$/;

export class RefWatch {
  readonly #commonDir: string;
  readonly #onChange: () => void;
  readonly #watches = new FolderWatches((error) => this.#poll(error));
  #polling: NodeJS.Timeout | undefined;

  constructor(commonDir: string, onChange: () => void) {
    this.#commonDir = commonDir;
    this.#onChange = onChange;
    this.renew();
  }

  /** Call before reading the refs: git makes and removes their folders as it goes. */
  renew(): void {
    this.close();
    try {
      this.#watches.add(this.#commonDir, (name) => {
        if (name === undefined || SHARED_STATE.test(name)) this.#onChange();
      });
      for (const name of ["worktrees", "reftable", "refs"])
        this.#watches.add(join(this.#commonDir, name), this.#onChange);
      const folders = ["refs/heads", "refs/remotes"].map((name) => join(this.#commonDir, name));
      for (const folder of folders) {
        this.#watches.add(folder, this.#onChange);
        const inside = subfolders(folder).slice(0, MOST_FOLDERS - folders.length);
        folders.push(...inside.map((name) => join(folder, name)));
      }
    } catch (error) {
      this.#poll(error);
    }
  }

  close(): void {
    clearInterval(this.#polling);
    this.#polling = undefined;
    this.#watches.clear();
  }

  #poll(error: unknown): void {
    logError("watch the branches", error);
    this.#polling ??= setInterval(this.#onChange, POLL_MS).unref();
  }
}
