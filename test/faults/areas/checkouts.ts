// Two agents edit their own clones through the installed hooks, whose companions are killed. git says what the server
// should come to know.
import { spawn, spawnSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { makeClones } from "../../support/clones.ts";
import { companionsOf } from "../../support/companions.ts";
import { settle } from "../world.ts";

const FILES = ["app.ts", "lib.ts"];
const LINES = [10, 30];

function agentIn(repo, dice) {
  const terminal = spawn("sleep", ["86400"], { stdio: "ignore" });
  const branch = repo.git("branch", "--show-current").trim();
  const hooks = [];
  async function hook(event, tool_name = undefined, tool_input = undefined) {
    const input = { session_id: branch, tool_name, tool_input };
    const output = await repo.hook(event, input, { CLAUDE_PID: String(terminal.pid) });
    const { additionalContext = "", permissionDecisionReason } = output.hookSpecificOutput ?? {};
    const [context, denied] = [additionalContext, Boolean(permissionDecisionReason)];
    hooks.push({
      held: tool_input?.file_path === "src/held.ts",
      denied,
      warned: Boolean(output.systemMessage),
      context,
    });
  }
  let edits = 0;
  async function edit() {
    const [file, line] = [FILES[dice.pick(2)], LINES[dice.pick(2)]];
    const tool = dice.chance(0.5) ? ["Edit", { file_path: file }] : ["Bash", { command: "./generate" }];
    await hook("PreToolUse", ...tool);
    repo.change(line, dice.chance(0.4) ? `original line ${line}` : `${branch} ${++edits}`, file);
    await hook("PostToolUse", ...tool);
  }
  async function turn(edits) {
    await hook("UserPromptSubmit");
    for (let n = 0; n < edits; n++) await edit();
    await hook("PreToolUse", "Edit", { file_path: "src/held.ts" });
    await hook("Stop");
  }
  return { repo, branch, terminal, hooks, hook, turn };
}

/** Each branch's changed files, and those in which the two would conflict. */
function byGit(agents) {
  const [{ repo }] = agents;
  const conflicts = FILES.filter((file) => {
    repo.write("../base", repo.git("show", `HEAD:${file}`));
    const [ours, theirs] = agents.map((agent) => join(agent.repo.root, file));
    return spawnSync("git", ["merge-file", "-p", ours, join(repo.root, "../base"), theirs], { env: repo.env }).status;
  });
  const changed = (agent) => agent.repo.git("diff", "--name-only").split("\n").filter(Boolean);
  return agents.map((agent) => ({ files: changed(agent), conflicts }));
}

async function byServer(agents, mate) {
  const { works } = await mate.ask("list_work", { files: true });
  const paths = (items = []) => items.map(({ path }) => path).sort();
  return agents
    .map((agent) => works.find(({ branch }) => branch === agent.branch))
    .map((work) => ({ files: paths(work?.files), conflicts: paths(work?.conflicts) }));
}

const hasConflict = ({ expected }) => expected[0].conflicts.length > 0;

export async function start(world) {
  const dice = world.dice("checkouts");
  const agents = (await makeClones(world.server)).map((repo, n) => agentIn(repo, world.dice(`agent ${n}`)));
  const mate = world.client(agents[0].repo.project, "mate");
  await mate.ask("sign_on", { session_id: "mate" });
  await mate.call("claim_paths", { paths: "src/held.ts", ttl_seconds: 86_400 });
  for (const agent of agents) await agent.hook("SessionStart");
  const companions = () => agents.flatMap(({ repo }) => companionsOf(repo));
  world.killers.companion = () => {
    const pids = companions();
    return pids.length > 0 && process.kill(pids[dice.pick(pids.length)], "SIGKILL");
  };

  async function work() {
    const [rounds, letters] = [[], []];
    while (world.goesOn(() => rounds.some(hasConflict))) {
      letters.push(`letter ${letters.length}.`);
      await mate.call("send_message", { to: "*", body: letters.at(-1) });
      await Promise.all(agents.map((agent) => agent.turn(2)));
      const expected = byGit(agents);
      // The agents go on taking turns, since it is a hook that starts a killed companion again.
      async function look() {
        await sleep(700);
        const seen = await byServer(agents, mate);
        if (!isDeepStrictEqual(seen, expected)) await Promise.all(agents.map((agent) => agent.turn(0)));
        return seen;
      }
      rounds.push({ expected, seen: await settle(look, (seen) => isDeepStrictEqual(seen, expected)) });
    }
    await world.calm;
    await Promise.all(agents.map((agent) => agent.turn(0)));
    return { rounds, letters, hooks: agents.map(({ hooks }) => hooks) };
  }

  return async () => {
    const history = await work().finally(() => {
      for (const { terminal } of agents) terminal.kill();
    });
    const readLeft = async () => [
      ...(await mate.ask("get_context")).active_sessions.flatMap(({ session_id: id }) => (id === "mate" ? [] : id)),
      ...companions(),
    ];
    return { ...history, left: await settle(readLeft, (left) => left.length === 0) };
  };
}

export function* check({ rounds, letters, hooks, left }) {
  for (const round of rounds)
    if (!isDeepStrictEqual(round.seen, round.expected)) yield `wrong unmerged work: ${JSON.stringify(round)}`;
  for (const own of hooks) {
    // An outage is announced once, and a refusal shows that it is over.
    let isWarned = false;
    for (const { held, denied, warned } of own) {
      isWarned = warned || (isWarned && !denied);
      if (held && !denied && !isWarned) yield "unguarded in silence: a held file could be edited";
      if (denied && !held) yield "refused: an edit of a free file";
    }
    const shown = own.map(({ context }) => context).join();
    for (const letter of letters) if (!shown.includes(letter)) yield `mail never shown: ${letter}`;
  }
  if (left.length) yield `left behind: ${left}`;
}

export const met = ({ rounds, hooks }) => ({
  hooks: hooks.flat().length,
  "edits denied": hooks.flat().filter(({ denied }) => denied).length,
  "comparisons with git": rounds.length,
  "with a conflict": rounds.filter(hasConflict).length,
});

export const plants = {
  "wrong unmerged work"({ rounds }) {
    rounds.find(hasConflict).seen[0].conflicts = [];
  },
  "unguarded in silence"({ hooks: [own] }) {
    own.push({ held: true, denied: true }, { held: true, denied: false });
  },
  "mail never shown"({ letters }) {
    letters.push("another letter");
  },
};
