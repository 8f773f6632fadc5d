import { copyFileSync, existsSync, statSync, utimesSync } from "node:fs";
import { join, posix, resolve } from "node:path";
import { inScratch } from "../../checkout/unmerged/git.ts";
import { Repository } from "../../landing/repository.ts";
import { Failure } from "../../system/failure.ts";
import { runGit } from "../../system/git.ts";
import { escapeForTerminal, print, warn } from "../../system/output.ts";
import { type Reached, reachWork } from "../reach.ts";
import { type Flags, Settings } from "../settings.ts";

async function diffOf(
  repository: Repository,
  { base, head, folder }: Reached,
  form: string[],
  paths: string[],
): Promise<Buffer> {
  const diff = ["diff", "--no-color", "--no-ext-diff", "--no-relative", "-M", ...form, base];
  if (!folder) return runGit(repository.checkout.root, [...diff, head, "--", ...paths], { policy: "user" });
  // New files are shown by naming them in a copy of the index, so that its owner's own is left alone.
  const index = resolve(folder, await repository.git(["rev-parse", "--git-path", "index"], { cwd: folder }));
  return inScratch(async (scratch) => {
    const env = { GIT_INDEX_FILE: join(scratch, "index") };
    if (existsSync(index)) {
      // Git trusts a file's size and time only if the index is newer than the file.
      const { atime, mtime } = statSync(index);
      copyFileSync(index, env.GIT_INDEX_FILE);
      utimesSync(env.GIT_INDEX_FILE, atime, mtime);
    }
    const untracked = await repository.git(["ls-files", "-z", "--others", "--exclude-standard"], { cwd: folder, env });
    // A name that ends in a slash is another repository inside this one.
    const input = untracked
      .split("\0")
      .filter((name) => name && !name.endsWith("/"))
      .join("\0");
    const add = [
      "--literal-pathspecs",
      "add",
      "--intent-to-add",
      "--sparse",
      "--pathspec-from-file=-",
      "--pathspec-file-nul",
    ];
    if (input) await repository.git(add, { cwd: folder, env, input });
    return runGit(folder, [...diff, "--", ...paths], { policy: "user", env });
  });
}

export async function diff(name: string, paths: string[], flags: Flags & { stat?: boolean }): Promise<void> {
  const settings = new Settings(flags);
  const { checkout, config } = settings;
  if (!checkout?.gitDir) throw new Failure("coord diff works in a git checkout.");
  const repository = await Repository.open(checkout, config?.base);
  const tip = await repository.knownTip();
  if (!tip) throw new Failure(`This clone has no ${repository.baseName} to compare with. Run: git fetch`);
  const project = (await settings.project()).as(undefined);
  const work = await reachWork({ repository, project, tip, warn }, name);
  // Paths are given from this folder, and git runs at the root of a tree that may be another.
  const prefix = await repository.git(["rev-parse", "--show-prefix"], { cwd: process.cwd() });
  const fromRoot = paths.map((path) =>
    path.startsWith(":")
      ? path
      : path.startsWith("/")
        ? posix.relative(checkout.root, path) || "."
        : posix.join(prefix, path),
  );
  const patch = await diffOf(repository, work, flags.stat ? ["--stat"] : [], fromRoot);
  if (flags.json) print(JSON.stringify({ diff: patch.toString() }));
  // Into a pipe or a file it goes byte for byte, or git apply could not use it.
  else process.stdout.write(process.stdout.isTTY ? escapeForTerminal(patch.toString()) : patch);
}
