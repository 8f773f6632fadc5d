// Deleting a worktree's installed packages takes many seconds. So a worktree that has been saved is moved here, and is
// deleted once its task has ended and no lock is held.
import { randomUUID } from "node:crypto";
import { mkdirSync, renameSync } from "node:fs";
import { readdir, rm, rmdir } from "node:fs/promises";
import { join } from "node:path";
import type { Repository } from "../landing/repository.ts";
import { logFailure, logged } from "../system/log.ts";

const binOf = ({ worktrees }: Repository): string => join(worktrees, "coord-bin");

/** A folder that cannot be moved stays where it is. */
export function moveToBin(repository: Repository, folder: string): void {
  logged("move a worktree away", () => {
    mkdirSync(binOf(repository), { recursive: true, mode: 0o700 });
    renameSync(folder, join(binOf(repository), randomUUID()));
  });
}

export async function emptyBin(repository: Repository): Promise<void> {
  const bin = binOf(repository);
  for (const name of await readdir(bin).catch(() => []))
    await rm(join(bin, name), { recursive: true, force: true, maxRetries: 2 }).catch(logFailure("delete a worktree"));
  // It stays if another worker has just put something in.
  await rmdir(bin).catch(() => undefined);
}
