import { makeRepository } from "./repository.ts";

export const numberedLines = Array.from({ length: 200 }, (_, index) => `line ${index + 1}\n`).join("");

/** Two people's clones of one project, on the branches feature-a and feature-b. */
export function twoClones(server) {
  const first = makeRepository(server, { "app.txt": numberedLines, ".gitignore": ".env.local\n" });
  const second = makeRepository(server, {}, first.project);
  second.git("fetch", "-q", first.root, "main");
  second.git("reset", "-q", "--hard", "FETCH_HEAD");
  for (const [repo, branch] of [
    [first, "feature-a"],
    [second, "feature-b"],
  ]) {
    repo.git("update-ref", "refs/remotes/origin/main", "HEAD");
    repo.git("switch", "-q", "-c", branch);
  }
  return [first, second];
}
