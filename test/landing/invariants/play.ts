// Plays a plan against a build, and records what everyone did and what came of it.
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { COORD, tempFolder, USER_NODE } from "../../support/server.ts";
import { sharedOrigin } from "../../support/shared-origin.ts";
import { landingsAt, textsNamedBy } from "./evidence.ts";
import { commit, contest, FAULT_FILES, handsIn, MOVES, OLD_TEXT, resolve, TEAM_MOVES, unmergedIn } from "./moves.ts";
import { teammate } from "./teammate.ts";

export const ATTEMPTS = 4;

/** Whether a tree is good depends on its files alone. */
const RULES = `for file in broken w*/bad; do if test -e "$file"; then echo "found $file"; exit 1; fi; done
for file in w*/needs; do if test -e "$file" && ! test -e "\${file%/*}/lib/api.sh"; then echo "$file: no api.sh"; exit 1; fi; done
set -- w*/clash; if test $# -gt 1; then echo "$* clash"; exit 1; fi
if grep -q '^<<<<<<<' shared.txt; then echo markers; exit 1; fi
`;

/** Fails once for each flaky work, and records each pass with the tree of all that lay in its folder but the install. */
const checkScript = (records) => `set -e
sh rules.sh
test -e installed/ok
for file in w*/flaky; do if test -e "$file" && mkdir "${records}/flaked-\${file%/*}" 2>/dev/null; then exit 1; fi; done
export GIT_INDEX_FILE="${records}/index-$$"
git add -Af . ':!installed' ':!.claude' ':!.mcp.json'
echo "$(git write-tree) $(pwd -P)" >> "${records}/passes"
`;

const SETUP = "mkdir -p installed && touch installed/ok";

/** The agent's moves are made by the test itself, so that they are never mixed up with another's or a teammate's. */
const AGENT = `const { cwd, env } = process;
const body = JSON.stringify({ cwd: cwd(), env, prompt: require("node:fs").readFileSync(0, "utf8") });
fetch(process.argv[2], { method: "POST", body }).then((reply) => process.exit(reply.ok ? 0 : 1));
`;

const SIGNER = `cat > /dev/null; printf '\\n[GNUPG:] SIG_CREATED \\n' >&2
printf -- '-----BEGIN PGP SIGNATURE-----\\n\\nstand-in\\n-----END PGP SIGNATURE-----\\n'`;

function setRules(repo, records) {
  const script = (path, text) => writeFileSync(path, `#!/bin/sh\n${text}\n`, { mode: 0o755 });
  const hook = (name, text) => script(join(repo.root, ".git/hooks", name), text);
  hook("pre-commit", "if git diff --cached --name-only --diff-filter=A | grep /token; then exit 1; fi");
  hook("commit-msg", `printf '\\nSigned-off-by: t <t@example.com>\\n' >> "$1"`);
  hook("pre-push", `cut -d ' ' -f 2 >> "${records}/pushes"`);
  script(join(records, "signer"), SIGNER);
  repo.git("config", "gpg.program", join(records, "signer"));
  repo.git("config", "commit.gpgSign", "true");
}

function firstTurn(hands, work, team) {
  const { id, moves, fault } = work;
  for (const [step, move] of moves.entries()) {
    if (move in MOVES) MOVES[move](hands, work, step);
    else TEAM_MOVES[move](team);
  }
  // A stash or a reset may have brought it back.
  hands.remove(`${id}/bad`);
  hands.write(`${id}/last.txt`, `the last edit of ${id}\n`);
  if (work.flaky) hands.write(`${id}/flaky`, `${id}\n`);
  if (fault) hands.write(`${id}/${FAULT_FILES[fault]}`, `${id}\n`);
  if (fault === "needsIgnored") hands.write(`${id}/lib/api.sh`, `ignored code of ${id}\n`);
  if (work.contest) contest(hands, work, team);
}

function laterTurn(hands, work) {
  if (unmergedIn(hands).length && work.dodges && !work.dodged) {
    work.dodged = true;
    if (work.dodges === "abort") hands.git("merge", "--abort");
    return false;
  }
  work.deleted.push(...resolve(hands, work));
  if (work.fault && !work.stubborn) hands.remove(`${work.id}/${FAULT_FILES[work.fault]}`);
  return true;
}

/** How the work's folder now differs from how it began: what should land, and what git ignores. */
function editsIn(hands, { id, contest: kind }) {
  const files = hands.filesIn(id).map((path) => [path, hands.read(path)]);
  const old = `${id}/old.txt`;
  const edits = files.filter(([path]) => !path.includes("/lib/") && path !== old);
  if (kind === "deletion" || !hands.has(old)) edits.push([old, null]);
  return { edits: Object.fromEntries(edits), ignored: files.filter(([path]) => path.includes("/lib/")) };
}

async function serveAgents(works, team) {
  const agents = createServer(async (request, response) => {
    const { cwd, env, prompt } = await json(request);
    const work = works.find(({ id }) => id === env.COORD_TASK_ID);
    const hands = handsIn(cwd, env);
    const turn = { cwd, prompt, baseHasBroken: team.hasBroken, conflicts: unmergedIn(hands) };
    if (work.turns.length === 0) firstTurn(hands, work, team);
    const mayCommit = work.turns.length === 0 || laterTurn(hands, work);
    if (mayCommit && !work.leavesUncommitted) commit(hands, work);
    const { edits, ignored } = editsIn(hands, work);
    work.turns.push(turn);
    work.offers = [edits];
    Object.assign(work.ignored, Object.fromEntries(ignored));
    response.end();
  }).listen(0, "127.0.0.1");
  await once(agents, "listening");
  return agents;
}

const stateOf = (hands) =>
  ["rev-parse HEAD", "symbolic-ref HEAD", "status --porcelain", "diff HEAD"].map((line) =>
    hands.ask(...line.split(" ")),
  );

/** Lands a branch from a worktree of their own. If that worked, a teammate deletes part of it and they land some more. */
async function actAsPerson(repo, work, team) {
  const cwd = join(tempFolder(), work.id);
  const own = handsIn(repo.root, repo.env);
  own.git("fetch", "-q");
  own.git("worktree", "add", "--no-track", "-b", `person-${work.id}`, cwd, "origin/main");
  const hands = handsIn(cwd, repo.env);

  async function land() {
    if (work.leavesUncommitted) hands.write(`${work.id}/draft.txt`, "not committed\n");
    const before = stateOf(hands);
    const { code, stdout, stderr } = await repo.run(["land", "--json"], { cwd });
    const untouched = String(before) === String(stateOf(hands));
    hands.remove(`${work.id}/draft.txt`);
    const result = {
      code,
      untouched,
      baseHasBroken: team.hasBroken,
      said: stdout + stderr,
      ...JSON.parse(stdout || "{}"),
    };
    work.results.push(result);
    if (result.state !== "base_failing" || work.results.length > 8) return result;
    team.mend();
    return land();
  }

  firstTurn(hands, work, team);
  commit(hands, work);
  work.offers.push(editsIn(hands, work).edits);
  if ((await land()).state !== "landed") return;
  team.push({ [`${work.id}/last.txt`]: null });
  hands.write(`${work.id}/more.txt`, `more of ${work.id}\n`);
  commit(hands, work);
  work.offers.push({ [`${work.id}/more.txt`]: `more of ${work.id}\n` });
  await land();
}

export async function play(server, plan, { build = COORD, workers = 3 } = {}) {
  const records = tempFolder();
  const check = `sh ${records}/check.sh`;
  writeFileSync(join(records, "check.sh"), checkScript(records));
  writeFileSync(join(records, "agent.cjs"), AGENT);
  const files = {
    ".gitignore": "lib/\ninstalled/\n",
    "coord.toml": `setup = "${SETUP}"\ncheck = "${check}"\nreview = "never"\n`,
    "rules.sh": RULES,
    "shared.txt": "start\n",
    "shared.bin": "\0start\n",
    ...Object.fromEntries(plan.map(({ id }) => [`${id}/old.txt`, OLD_TEXT])),
  };
  const { clones, origin, api } = await sharedOrigin(server, { files, builds: [build] });
  const [repo] = clones;
  repo.write("private.txt", "the user's unpushed work\n");
  repo.git("add", "private.txt");
  repo.git("commit", "-qm", "Not for pushing");
  setRules(repo, records);
  const team = teammate(origin, repo.env);
  team.pushFile();
  team.leakSecret();
  const user = handsIn(repo.root, repo.env);
  const userBefore = stateOf(user);

  const works = plan.map((work) => ({ ...work, turns: [], offers: [], results: [], ignored: {}, deleted: [OLD_TEXT] }));
  const tasks = works.filter(({ kind }) => kind === "task");
  await api.call("add_tasks", { tasks: tasks.map(({ id }) => ({ id, title: `Task ${id}` })) });
  const agents = await serveAgents(works, team);
  const agent = `"${USER_NODE}" "${records}/agent.cjs" http://127.0.0.1:${agents.address().port}`;
  const flags = ["--command", agent, "--workers", String(workers), "--attempts", String(ATTEMPTS), "--land", "push"];
  const runs = [];
  async function runTasks() {
    // The released runner does not read coord.toml.
    const commands = build === COORD ? [] : ["--setup", SETUP, "--check", check];
    runs.push(await repo.run(["run", ...flags, ...commands, "--until-empty"]));
    for (const work of tasks) [work.task] = (await api.call("list_tasks", { id: work.id })).tasks;
  }
  try {
    const people = works.filter(({ kind }) => kind === "person");
    const meanwhile = people.map((work, index) => sleep(1500 * index).then(() => actAsPerson(repo, work, team)));
    await Promise.all([runTasks(), ...meanwhile]);
    // A run ends at a failing base, which any task that the next run starts may break again.
    for (let isOver = false; !isOver && runs.length < 8; ) {
      const before = tasks.map(({ turns }) => turns.length).join();
      if (tasks.every(({ task }) => ["done", "failed"].includes(task.status))) break;
      team.mend();
      await runTasks();
      isOver = before === tasks.map(({ turns }) => turns.length).join();
    }
  } finally {
    agents.close();
  }

  for (const work of tasks) work.findable = textsNamedBy(work.task, user, work.id);
  const lines = (name) =>
    existsSync(join(records, name)) ? readFileSync(join(records, name), "utf8").split("\n") : [];
  return {
    works,
    runs,
    landings: landingsAt(origin, repo.env, team.tips),
    passes: lines("passes").map((line) => ({ tree: line.slice(0, 40), cwd: line.slice(41) })),
    seenByPrePush: lines("pushes"),
    userUntouched: String(userBefore) === String(stateOf(user)),
  };
}
