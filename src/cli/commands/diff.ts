import { posix } from "node:path";
import type { Repository } from "../../landing/repository.ts";
import { runGit } from "../../system/git.ts";
import { escapeForTerminal, print } from "../../system/output.ts";
import { type Reached, reachWork, startSearch, withNewFiles } from "../reach.ts";
import { type Flags, Settings } from "../settings.ts";

async function diffOf(
  repository: Repository,
  { base, head, folder }: Reached,
  form: string[],
  paths: string[],
): Promise<Buffer> {
  const diff = ["diff", "--no-color", "--no-ext-diff", "--no-relative", "-M", ...form, base];
  if (!folder) return runGit(repository.checkout.root, [...diff, head, "--", ...paths], { policy: "user" });
  return withNewFiles(repository, folder, (env) => runGit(folder, [...diff, "--", ...paths], { policy: "user", env }));
}

export async function diff(name: string, paths: string[], flags: Flags & { stat?: boolean }): Promise<void> {
  const search = await startSearch(new Settings(flags), "diff");
  const { repository } = search;
  const work = await reachWork(search, name);
  // Paths are given from this folder, and git runs at the root of a tree that may be another.
  const prefix = await repository.git(["rev-parse", "--show-prefix"], { cwd: process.cwd() });
  const fromRoot = paths.map((path) =>
    path.startsWith(":")
      ? path
      : path.startsWith("/")
        ? posix.relative(repository.checkout.root, path) || "."
        : posix.join(prefix, path),
  );
  const patch = await diffOf(repository, work, flags.stat ? ["--stat"] : [], fromRoot);
  if (flags.json) print(JSON.stringify({ diff: patch.toString() }));
  // Into a pipe or a file it goes byte for byte, or git apply could not use it.
  else process.stdout.write(process.stdout.isTTY ? escapeForTerminal(patch.toString()) : patch);
}
