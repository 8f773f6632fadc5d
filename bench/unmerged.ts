import { rmSync } from "node:fs";
import { judgeBase } from "../src/checkout/unmerged/judge.ts";
import { makeOrigin, numbered } from "../test/support/branches.ts";
import { median } from "./load.ts";
import { byRow, printTable } from "./report.ts";

const SIZES = [5000, 50_000];
const pathOf = (index) => `src/${Math.floor(index / 100)}/${index}.txt`;

async function treeOf(size) {
  const repository = makeOrigin();
  const files = (count, content) => Object.fromEntries(Array.from({ length: count }, (_, n) => [pathOf(n), content]));
  repository.commit(files(size, numbered(200)));
  repository.git("checkout", "-qb", "work");
  repository.commit(files(20, numbered(200, { 5: "changed" })));
  return { repository, scan: await repository.scan(), times: [] };
}

/** The work after one edit: finding the base, rescanning that file, and judging it against the base branch. */
export async function unmerged() {
  const trees = [];
  for (const size of SIZES) trees.push(await treeOf(size));
  for (let round = 0; round < 20; round++) {
    for (const tree of trees) {
      const paths = [pathOf(round * 2)];
      tree.repository.write({ [paths[0]]: numbered(200, { 50: `edit ${round}` }) });
      const start = performance.now();
      tree.scan = await tree.repository.scan({ earlier: tree.scan, paths });
      await judgeBase(tree.repository.root, tree.scan, paths);
      tree.times.push(performance.now() - start);
    }
  }
  const medians = trees.map(({ times }) => median(times));
  const rows = medians.map((time, index) => [SIZES[index], time, (time / medians[0]).toFixed(2)]);
  printTable(
    "Rescanning one edited file",
    ["Files in the tree", "Median, ms", "Against the first"],
    rows,
    byRow({ 1: "≤ 2" }),
  );
  for (const { repository } of trees) rmSync(repository.root, { recursive: true });
}
