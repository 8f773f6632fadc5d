import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeRepository } from "./repository.ts";

const numbered = (count) => Array.from({ length: count }, (_, index) => `original line ${index + 1}\n`).join("");

/** Two people's clones of one bare repository, each on a branch of their own and set up. */
export async function makeClones(server, ...flags) {
  const first = makeRepository(server, { "app.ts": numbered(40), "lib.ts": numbered(40) });
  const second = makeRepository(server, {}, first.project);
  const origin = join(first.home, "origin.git");
  execFileSync("git", ["clone", "-q", "--bare", first.root, origin], { env: first.env });
  return Promise.all(
    Object.entries({ ann: first, bob: second }).map(async ([branch, repo]) => {
      repo.git("remote", "set-url", "origin", origin);
      repo.git("fetch", "-q");
      repo.git("reset", "-q", "--hard", "origin/main");
      repo.git("switch", "-qc", branch);
      await repo.init("--project", repo.project, "--client", "claude", ...flags);
      return {
        ...repo,
        change(line, text, name = "app.ts", root = repo.root) {
          const lines = readFileSync(join(root, name), "utf8").split("\n");
          writeFileSync(join(root, name), lines.with(line - 1, text).join("\n"));
        },
        async conflicts(options = {}) {
          const { code, stdout, stderr } = await repo.cli(["conflicts", "--check", "--json"], options);
          if (stderr) throw new Error(stderr);
          return { code, ...JSON.parse(stdout) };
        },
      };
    }),
  );
}
