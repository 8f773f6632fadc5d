import { rmSync } from "node:fs";
import { judgeBase } from "../../src/checkout/unmerged/judge.ts";
import { judge, makeOrigin } from "./branches.ts";
import { seeded } from "./random.ts";

/** Counts a verdict on some files against the paths that git could not merge. An unknown conflict counts as missed. */
export function score(paths, { conflicts, unknown }, real) {
  const [warned, unjudged] = [conflicts, unknown].map((list) => new Set(list.map(({ path }) => path)));
  const conflicting = paths.filter((path) => real.includes(path));
  return {
    files: paths.length,
    conflicts: conflicting.length,
    missed: conflicting.filter((path) => !warned.has(path)).length,
    warnings: paths.filter((path) => warned.has(path)).length,
    untrue: paths.filter((path) => warned.has(path) && !real.includes(path)).length,
    unknown: paths.filter((path) => unjudged.has(path)).length,
  };
}

/** Builds a random history of `count` files, and scores each way in which two branches of it can meet. */
export async function randomTrial(seed, count) {
  const random = seeded(seed);
  const below = (limit) => Math.floor(random() * limit);
  // As in source code, many lines repeat, which leaves a diff room to place a hunk in several ways.
  const line = () => (random() < 0.3 ? ["\n", "}\n", "  return;\n"][below(3)] : `statement ${below(1e9)}\n`);
  const lines = (length) => Array.from({ length }, line);
  const paths = Array.from({ length: count }, (_, index) => `src/${index}.txt`);
  const start = paths.map(() => lines(30 + below(40)));
  const common = paths.map(() => [below(30), below(3), ...lines(below(3))]);
  const edited = (files, most) =>
    files.map((file, index) => {
      const copy = [...file];
      if (random() < 0.2) copy.splice(...common[index]);
      for (let left = below(most + 1); left > 0; left--)
        copy.splice(below(copy.length + 1), below(4), ...lines(below(4)));
      return copy;
    });
  const repository = makeOrigin();
  function commit(branch, parent, files) {
    if (parent) repository.git("checkout", "-q", "-B", branch, parent);
    repository.commit(Object.fromEntries(paths.map((path, index) => [path, files[index].join("")])));
    return files;
  }
  commit("main", undefined, start);
  const first = commit("a", "main", edited(start, 4));
  commit("b", "main", edited(start, 4));
  commit("upper", "a", edited(first, 3));
  commit("lower", "a", edited(first, 3));
  commit("newer", "main", edited(commit("main", "main", edited(start, 2)), 4));

  const scans = {};
  for (const name of ["a", "b", "upper", "lower", "newer"]) scans[name] = await repository.scanBranch(name);
  const withMain = (name) => repository.conflictsBetween(name, "main");
  const meet = async (mine, theirs, among) =>
    score(among, await judge(repository, scans[mine], scans[theirs]), repository.conflictsBetween(mine, theirs));
  // A file that conflicts with main is reported as that, and is scored in its own row.
  const stuck = withMain("a");
  const rest = paths.filter((path) => !stuck.includes(path));
  const scores = {
    "One base": await meet("a", "b", paths),
    "Moved base, judged by the newer side": await meet("newer", "a", rest),
    "Moved base, judged by the older side": await meet("a", "newer", rest),
    "Stacked branches that both moved on": await meet("upper", "lower", paths),
    "Against the base branch": score(paths, await judgeBase(repository.root, scans.a), stuck),
  };
  rmSync(repository.root, { recursive: true });
  return scores;
}
