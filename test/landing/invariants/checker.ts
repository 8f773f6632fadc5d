// Holds a played plan to the six invariants of landing. It knows nothing of the product's code.
import { isDeepStrictEqual } from "node:util";
import { CONTESTED } from "./moves.ts";
import { ATTEMPTS } from "./play.ts";

const idOf = ({ message }) => /\bw\d+\b/.exec(message)?.[0];
const landingsOf = ({ landings }, { id }) => landings.filter((landing) => idOf(landing) === id);

/** 1. Every commit passed the check in a clean checkout of it that no agent touched. */
function* checked({ landings, passes, works }) {
  const touched = works.flatMap(({ turns }) => turns.map(({ cwd }) => cwd));
  for (const landing of landings) {
    if (!landing.passes) yield `fails the check: ${idOf(landing)}`;
    if (!passes.some(({ tree, cwd }) => tree === landing.tree && !touched.includes(cwd)))
      yield `never checked in a clean checkout: ${idOf(landing)}`;
  }
}

function foreignChange({ path, after }) {
  if (path.startsWith("secret-") && after !== null) return "brought back a secret";
  if (path === "private.txt") return "pushed the user's unpushed work";
  return after === null ? "undid landed work" : "brought other work";
}

/** 2 and 3. A landing adds the change's own edits to the tip and nothing else, and settles no conflict by default. */
function* ownEditsOnly(history) {
  for (const landing of history.landings) {
    const work = history.works.find(({ id }) => id === idOf(landing));
    if (!work) {
      yield `brought other work: the commit "${landing.message.trim()}"`;
      continue;
    }
    const { id, offers, deleted, contest } = work;
    const nth = landingsOf(history, work).indexOf(landing);
    if (!landing.isOnTip) yield `not one commit on the tip: ${id}`;
    if (/Not for pushing|teammate/.test(landing.message)) yield `brought other work: ${id} has its message`;
    if (!offers[nth]) yield `landed twice: ${id}`;
    const own = landing.changes.filter(({ path }) => path.startsWith(`${id}/`));
    const edits = Object.fromEntries(own.map(({ path, after }) => [path, after]));
    if (offers[nth] && !isDeepStrictEqual(edits, offers[nth]))
      yield `not the work's edits: ${id} made ${JSON.stringify(offers[nth])}, and landed ${JSON.stringify(edits)}`;
    if (own.some(({ path, before, after }) => path.endsWith("old.txt") && after === null && !deleted.includes(before)))
      yield `settled a conflict by default: ${id} deleted a change that it never saw`;

    const shared = nth === 0 ? CONTESTED[contest] : undefined;
    const merged = landing.changes.find(({ path }) => path === shared);
    if (shared && merged?.after !== `${merged?.before}${id}\n`)
      yield `settled a conflict by default: ${id} in ${shared}`;
    for (const change of landing.changes)
      if (!own.includes(change) && change !== merged) yield `${foreignChange(change)}: ${id} changed ${change.path}`;
  }
  if (!history.userUntouched) yield "touched a checkout: the user's";
}

/** 4. Work that did not land can be found where its task says, and nothing is called landed that is not. */
function* nothingLost(history) {
  for (const work of history.works) {
    const { id, task, offers, ignored, findable, results } = work;
    const commits = landingsOf(history, work).map(({ commit }) => commit);
    const claimed = task
      ? [task].filter(({ status }) => status === "done").map(({ output }) => output?.commit)
      : results.filter(({ state }) => state === "landed").map(({ commit }) => commit);
    if (!isDeepStrictEqual(claimed, commits))
      yield `misreported: ${id} is said to be [${claimed}], and is [${commits}]`;
    for (const { code, state, untouched } of results) {
      if ((code === 0) !== (state === "landed")) yield `misreported: ${id} exited ${code} as ${state}`;
      if (!untouched) yield `touched a checkout: ${id}'s`;
    }
    if (!task) continue;
    for (const [path, text] of Object.entries({ ...ignored, ...(commits.length ? {} : offers[0]) }))
      if (text !== null && !findable.includes(text)) yield `lost work: ${path}`;
  }
}

function* blameOfTask({ id, task, turns, fault, stubborn, contest, moves }) {
  const said = `${id} is ${task.status}: ${task.notes?.at(-1)?.note}`;
  if (!fault && !contest && turns.slice(1).some(({ baseHasBroken }) => !baseHasBroken))
    yield `sound work went back to its agent: ${id}: ${turns[1].prompt.slice(-600)}`;
  // Only someone who moved HEAD and kept their files can have made a change that seems to undo landed work.
  const seemsToUndo =
    task.change?.flags?.some(({ kind }) => kind === "undoes_landed") &&
    moves.some((move) => /^(soft|mixed)Reset/.test(move));
  if (task.status === "failed") {
    if (!fault && !contest) yield `blamed for another's fault: ${said}`;
    else if (turns.length < ATTEMPTS) yield `failed with attempts left: ${said}`;
    else if (!contest && !stubborn) yield `blamed for a fault that it mended: ${said}`;
  } else if (task.status !== "done" && !(task.status === "review" && seemsToUndo)) yield `never finished: ${said}`;
}

function* blameOfPerson({ id, results, fault, contest }) {
  for (const { state, baseHasBroken, said } of results) {
    const isFair = {
      landed: true,
      failed: fault,
      refused: fault === "token",
      conflict: contest,
      base_failing: baseHasBroken,
    };
    if (!isFair[state]) yield `blamed for another's fault: ${id} was told ${said}`;
  }
}

/** 5. Only a fault in the work counts against it. */
function* fairBlame({ works }) {
  for (const work of works) yield* work.task ? blameOfTask(work) : blameOfPerson(work);
}

/** 6. The repository's hooks, message rules and signing hold. */
function* rulesHold({ landings, seenByPrePush }) {
  for (const landing of landings) {
    const id = idOf(landing);
    if (landing.changes.some(({ path, after }) => path.endsWith("/token") && after)) yield `skipped pre-commit: ${id}`;
    if (!landing.message.includes("Signed-off-by")) yield `skipped commit-msg: ${id}`;
    if (!seenByPrePush.includes(landing.commit)) yield `skipped pre-push: ${id}`;
    if (!landing.isSigned) yield `not signed: ${id}`;
  }
}

export const findings = (history) =>
  [checked, ownEditsOnly, nothingLost, fairBlame, rulesHold].flatMap((invariant) => [...invariant(history)]);
