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
