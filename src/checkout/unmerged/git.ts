import { copyFileSync, existsSync, statSync, utimesSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { askGit } from "../../system/git.ts";

/** The lines that git prints, or none if it answers with an error. */
export const gitLines = async (cwd: string, ...args: string[]): Promise<string[]> =>
  (await askGit(cwd, args))?.toString().split("\n").filter(Boolean) ?? [];

/** Reading the index costs time in proportion to the tree, so commands that do not need it get an absent one. */
export const withoutIndex = (root: string): Record<string, string> => ({
  GIT_INDEX_FILE: join(root, ".git-absent", "index"),
});

/** Gives `use` a private folder, and removes it afterwards. */
export async function inScratch<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "coord-diff-"));
  try {
    return await use(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Gives `use` the environment in which git works on a copy of `index`, so that the real one is left alone. */
export const withIndexCopy = <T>(index: string, use: (env: Record<string, string>) => Promise<T>): Promise<T> =>
  inScratch((folder) => {
    const copy = join(folder, "index");
    if (existsSync(index)) {
      // Git trusts a file's size and time only if the index is newer than the file.
      const { atime, mtime } = statSync(index);
      copyFileSync(index, copy);
      utimesSync(copy, atime, mtime);
    }
    return use({ GIT_INDEX_FILE: copy });
  });
