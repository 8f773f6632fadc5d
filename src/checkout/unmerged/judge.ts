import { type Conflict, type FileEntry, type OtherWork, pathsOf, type Verdict } from "../../protocol/unmerged.ts";
import { compareOnOneBase, type Outcome } from "./compare.ts";
import { isRegular, nameOf, PLAIN } from "./history.ts";
import { type FilePair, judgeByHistory } from "./other-base.ts";
import type { Scan } from "./scan.ts";
import { indexByPath } from "./upstream.ts";
import { attributeOf } from "./working-tree.ts";

type Side = Pick<Conflict, "branch" | "machine" | "session_id" | "task" | "work_id">;

interface Finding {
  pair: FilePair;
  side: Side;
  outcome: Outcome;
}

function pairsOf(scan: Scan, theirs: FileEntry[], paths: string[] | undefined): FilePair[] {
  if (theirs.length === 0) return [];
  const near = indexByPath(theirs);
  const asked = paths && new Set(paths);
  return scan.files
    .filter((file) => !asked || pathsOf(file).some((path) => asked.has(path)))
    .flatMap((mine) => near(mine).map((other): FilePair => [mine, other]));
}

/** Keeps one finding for each file and side, and none where git is set to keep both sides' lines. */
async function verdictOf(root: string, all: Finding[]): Promise<Verdict> {
  const findings = all.filter(({ outcome }) => outcome);
  const drivers = await attributeOf(root, "merge", [...new Set(findings.map(({ pair }) => nameOf(pair[0])))]);
  const verdict: Verdict = { conflicts: [], unknown: [] };
  const seen = new Set<string>();
  for (const { pair, side, outcome } of findings) {
    const path = nameOf(pair[0]);
    const theirPath = nameOf(pair[1]);
    const isText = pair.every(({ blob, binary, mode = PLAIN }) => blob && !binary && isRegular(mode));
    if (!outcome || (drivers.get(path) === "union" && isText && path === theirPath)) continue;
    const key = JSON.stringify([path, side.work_id, "kind" in outcome]);
    if (seen.has(key)) continue;
    seen.add(key);
    const { branch, work_id } = side;
    if ("reason" in outcome) verdict.unknown.push({ path, branch, ...outcome, ...(work_id && { work_id }) });
    else verdict.conflicts.push({ path, ...outcome, ...side, ...(theirPath !== path && { their_path: theirPath }) });
  }
  return verdict;
}

const leftOut = (count: number, whose: string): string =>
  `${count} of ${whose} changed files are past the limit of a report, or unreadable, and were not compared.`;

/** What the scanned work would conflict with in other works. With `paths`, only those of its files are judged. */
export async function judgeWorks(root: string, scan: Scan, others: OtherWork[], paths?: string[]): Promise<Verdict> {
  const byHistory = judgeByHistory(root, scan);
  const ownCommits = new Set(scan.work.commits);
  const findings: Finding[] = [];
  for (const other of others) {
    const { branch, machine, session_id, task, work_id } = other;
    const side = {
      branch,
      ...(machine && { machine }),
      ...(session_id && { session_id }),
      ...(task && { task }),
      work_id,
    };
    const isStacked = [...other.commits, other.base].some((hash) => ownCommits.has(hash));
    const needsHistory = ([mine, theirs]: FilePair): boolean =>
      isStacked || (other.base !== scan.work.base && (mine.base !== theirs.base || mine.path !== theirs.path));
    const pairs = pairsOf(scan, other.files, paths);
    const hard = pairs.filter(needsHistory);
    const outcomes = await byHistory(other, hard);
    for (const pair of pairs) {
      findings.push({ pair, side, outcome: needsHistory(pair) ? outcomes.shift() : compareOnOneBase(...pair) });
    }
  }
  const verdict = await verdictOf(root, findings);
  for (const { omitted, branch, work_id } of scan.files.length > 0 ? others : []) {
    if (omitted) verdict.unknown.push({ path: ".", branch, reason: leftOut(omitted, "its"), work_id });
  }
  return verdict;
}

/** What the scanned work would conflict with in the base branch, and what the scan itself could not cover. */
export async function judgeBase(root: string, scan: Scan, paths?: string[]): Promise<Verdict> {
  const branch = scan.baseBranch?.name ?? scan.work.branch;
  const findings = pairsOf(scan, scan.upstream, paths).map((pair): Finding => {
    const outcome = compareOnOneBase(...pair);
    return { pair, side: { branch }, outcome: outcome && "kind" in outcome ? { ...outcome, kind: "base" } : outcome };
  });
  const verdict = await verdictOf(root, findings);
  const { omitted } = scan.work;
  if (scan.problem) verdict.unknown.push({ path: ".", branch, reason: scan.problem });
  if (omitted) verdict.unknown.push({ path: ".", branch, reason: leftOut(omitted, "this work's") });
  return verdict;
}
