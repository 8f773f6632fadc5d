// What each agent and person will do, and what teammates do meanwhile, chosen by a seed.
import { seeded } from "../../support/random.ts";
import { MOVES, TEAM_MOVES } from "./moves.ts";

const TASKS = 6;
const PEOPLE = 2;

/** These move HEAD to the tip and keep the files, so that a commit afterwards seems to delete what landed meanwhile. */
const KEEP_FILES = ["softResetToTip", "mixedResetToTip"];
const GO_BACK = ["switchToLocalMain", "hardResetBack"];
const CATCH_UP = ["merge", "rebase"];

/**
 * Going back, recording that as the deletion of older work and then merging on top is just what a deliberate revert looks
 * like. So is any such deletion that a person commits. Those are the only orders of moves that are left out.
 */
function withoutReverts(moves, kind) {
  if (kind === "person") return moves.filter((move) => !KEEP_FILES.includes(move));
  const firstOf = (names, from) => moves.findIndex((move, index) => index >= from && names.includes(move));
  const back = firstOf(GO_BACK, 0);
  const kept = back < 0 ? -1 : firstOf(KEEP_FILES, back);
  return moves.filter((move, index) => kept < 0 || index < kept || !CATCH_UP.includes(move));
}

/**
 * A work owns the folder that its id names. After its `moves` it may leave a `fault`, which it mends when it is next asked
 * unless it is `stubborn`, and may `contest` a file with a teammate. It `dodges` the first conflict that it is handed.
 */
export function randomPlan(seed) {
  const random = seeded(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const maybe = (odds, list) => (random() < odds ? pick(list) : undefined);
  return Array.from({ length: TASKS + PEOPLE }, (_, index) => {
    const kind = index < TASKS ? "task" : "person";
    const moves = Array.from({ length: 2 + Math.floor(random() * 8) }, () =>
      pick(Object.keys(random() < 0.3 ? TEAM_MOVES : MOVES)),
    );
    return {
      id: `w${index}`,
      kind,
      moves: withoutReverts(moves, kind),
      fault: maybe(0.35, ["bad", "needsIgnored", "token", "clash"]),
      stubborn: random() < 0.25,
      flaky: random() < 0.15,
      contest: maybe(0.35, ["text", "binary", "deletion"]),
      dodges: maybe(0.5, ["abort", "ignore"]),
      leavesUncommitted: random() < 0.5,
    };
  });
}

/** Known ways to go wrong. With one worker, they happen in this order whatever the timing. */
export const KNOWN_TRAPS = [
  { moves: ["write", "teammateRemovesSecret"] },
  { moves: ["teammatePushes", "write", "softResetToTip", "commit"] },
  { moves: [], fault: "token" },
  { moves: [], contest: "binary", dodges: "ignore" },
  { moves: ["switchToLocalMain", "write", "commit"] },
  { moves: [], fault: "needsIgnored" },
  { moves: ["teammateBreaks"] },
].map((work, index) => ({ id: `w${index}`, kind: "task", ...work }));

/** Catching up with the base branch carries along commits that it does not have, where no commit's id shows them. */
export const STRAY_HISTORY = ["task", "person"]
  .flatMap((kind) =>
    CATCH_UP.flatMap((catchUp) => [
      { kind, moves: ["switchToLocalMain", "write", catchUp] },
      { kind, moves: ["write", "commit", "teammateRemovesSecret", "teammatePushes", catchUp] },
    ]),
  )
  .map((work, index) => ({ id: `w${index}`, ...work }));
