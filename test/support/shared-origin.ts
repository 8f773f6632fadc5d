// Clones of one bare origin in which any build of `coord` runs, and the origin's history as a stranger would read it.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { releasedBuild } from "./released-build.ts";
import { makeRepository } from "./repository.ts";
import { COORD, startCoord } from "./server.ts";

export const releasedCoord = () => join(releasedBuild("4d8227d"), "coord.js");

function withBuild(repo, build) {
  const start = (args, { cwd = repo.root, env = {} } = {}) =>
    startCoord(args, { cwd, env: { ...repo.env, ...env }, build });
  return {
    ...repo,
    start,
    async run(args, options = {}) {
      const { exited, output } = start(args, options);
      return { code: await exited, ...output };
    },
    /** A branch of one commit on origin/main, made without touching the checkout. */
    branch(name, files, message = `Add ${name}`) {
      const env = { ...repo.env, GIT_INDEX_FILE: join(repo.home, "branch-index") };
      const git = (args, input = "") =>
        execFileSync("git", args, { cwd: repo.root, env, input, encoding: "utf8" }).trim();
      const parent = git(["rev-parse", "origin/main"]);
      git(["read-tree", parent]);
      for (const [path, text] of Object.entries(files))
        git(["update-index", "--add", "--cacheinfo", `100644,${git(["hash-object", "-w", "--stdin"], text)},${path}`]);
      git(["branch", name, git(["commit-tree", "-p", parent, git(["write-tree"])], message)]);
    },
  };
}

/** One clone for each of `builds`, each set up by that build and with a HOME of its own. */
export async function sharedOrigin(server, { files = {}, builds = [COORD] } = {}) {
  const first = makeRepository(server, files);
  const origin = join(first.home, "origin.git");
  execFileSync("git", ["clone", "-q", "--bare", first.root, origin], { env: first.env });
  const atOrigin = (...args) =>
    execFileSync("git", args, { cwd: origin, env: first.env, encoding: "utf8", stdio: "pipe" }).trim();
  atOrigin("config", "core.logAllRefUpdates", "true");
  const clones = [];
  for (const build of builds) {
    const clone = withBuild(clones.length ? makeRepository(server, {}, first.project) : first, build);
    clone.git("remote", "set-url", "origin", origin);
    clone.git("fetch", "-q");
    clone.git("reset", "-q", "--hard", "origin/main");
    const where = ["--url", server.url, "--token", server.token, "--project", first.project];
    const { code, stderr } = await clone.run(["init", ...where, "--client", "claude"]);
    if (code !== 0) throw new Error(stderr);
    clones.push(clone);
  }
  return {
    clones,
    origin,
    atOrigin,
    api: first.api,
    originHook: (name, script) => writeFileSync(join(origin, "hooks", name), `#!/bin/sh\n${script}\n`, { mode: 0o755 }),
  };
}
