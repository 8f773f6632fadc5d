import { newProject } from "./support.ts";

export const entry = (path, blob = "b1", more = {}) => ({ path, base: "b0", blob, hunks: [[4, 5, 1, blob]], ...more });

/** A checkout of branch `name` in tree `name`, which reports as `caller`. */
export function checkout(caller, name, description = {}) {
  const work = { tree: name, branch: name, machine: `${name}-box`, base: "base", commits: [], ...description };
  const args = (more) => ({ work_id: name, digest: "d", ...more });
  const report = (more = {}) => caller.call("report_work", args(more));
  return {
    ...caller,
    report,
    whole: (files) => args({ work, all: true, files }),
    has: (files, more = {}) => report({ work, all: true, files, ...more }),
    news: async () => (await caller.call("check_in", { tree: work.tree, mail_after: 0 })).news,
  };
}

export const clash = (other, path = "a.ts", more = {}) => ({
  path,
  kind: "lines",
  lines: [[5, 5]],
  their_lines: [[7, 9]],
  branch: other,
  work_id: other,
  ...more,
});

/** Two sessions in two trees, who have both changed `paths`. */
export async function twoCheckouts(paths = ["a.ts"]) {
  const p = await newProject();
  const [a, b] = [checkout(await p.signOn("ann"), "one"), checkout(await p.signOn("bob"), "two")];
  await a.has(paths.map((path) => entry(path)));
  await b.has(paths.map((path) => entry(path, "b2")));
  return { p, a, b };
}
