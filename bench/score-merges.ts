// Scores conflict prediction against `git merge-tree`: `node bench/score-merges.ts [cases.json]`.
// The file lists merges as {base, ours, theirs}, with one integer for each line. Without it, SEED picks a history.
import { readFileSync, rmSync } from "node:fs";
import { judge, makeOrigin } from "../test/support/branches.ts";
import { randomTrial, score } from "../test/support/merge-trials.ts";

async function scoreFile(file) {
  const cases = JSON.parse(readFileSync(file, "utf8"));
  const filesOf = (side) =>
    Object.fromEntries(cases.map((merge, index) => [`${index}.txt`, merge[side].map((n) => `line ${n}\n`).join("")]));
  const repository = makeOrigin(filesOf("base"));
  for (const side of ["ours", "theirs"]) {
    repository.git("checkout", "-q", "-b", side, "main");
    repository.commit(filesOf(side));
  }
  const verdict = await judge(repository, await repository.scanBranch("ours"), await repository.scanBranch("theirs"));
  const paths = Object.keys(filesOf("base"));
  const real = repository.conflictsBetween("ours", "theirs");
  rmSync(repository.root, { recursive: true });
  return { [file]: score(paths, verdict, real) };
}

const [file] = process.argv.slice(2);
console.table(file ? await scoreFile(file) : await randomTrial(process.env.SEED ?? "accuracy", 400));
