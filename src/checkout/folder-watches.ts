import { existsSync, type FSWatcher, readdirSync, watch } from "node:fs";
import { sep } from "node:path";
import { codeOf } from "../system/failure.ts";

/** The name of what changed in the folder, if the system says. */
type Listener = (name: string | undefined) => void;

export const subfolders = (folder: string): string[] =>
  existsSync(folder)
    ? readdirSync(folder, { withFileTypes: true }).flatMap((entry) => (entry.isDirectory() ? entry.name : []))
    : [];

/** The system's watches on some folders, one for each. */
export class FolderWatches {
  readonly #watchers = new Map<string, FSWatcher>();
  readonly #onError: (error: unknown) => void;

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError;
  }

  /** A folder that is not there is passed over. It throws if the system has no watches left. */
  add(folder: string, listener: Listener, recursive = false): void {
    if (this.#watchers.has(folder)) return;
    try {
      const watcher = watch(folder, { recursive, persistent: false }, (_, name) => listener(name ?? undefined));
      this.#watchers.set(folder, watcher.on("error", this.#onError));
    } catch (error) {
      if (codeOf(error) !== "ENOENT" && codeOf(error) !== "ENOTDIR") throw error;
    }
  }

  /** Ends the watches on a folder and on those inside it. False if it was not watched. */
  remove(folder: string): boolean {
    if (!this.#watchers.has(folder)) return false;
    this.keep((other) => other !== folder && !other.startsWith(folder + sep));
    return true;
  }

  keep(isWanted: (folder: string) => boolean): void {
    for (const [folder, watcher] of this.#watchers) {
      if (isWanted(folder)) continue;
      watcher.close();
      this.#watchers.delete(folder);
    }
  }

  clear(): void {
    this.keep(() => false);
  }
}
