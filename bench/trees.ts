// What hooks and the companion cost as a working tree grows, and with many worktrees. Linux only, since it reads /proc.
// With BUILD set to another build's dist folder, that build is measured.
import { execFileSync, spawnSync } from "node:child_process";
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { companionsOf, watchesOf } from "../test/support/companions.ts";
import { makeRepository } from "../test/support/repository.ts";
import { run, startServer, USER_NODE } from "../test/support/server.ts";
import { interleave, median, residentMegabytes, times } from "./load.ts";
import { printTable } from "./report.ts";

const ROUNDS = 7;
const SHARE = "Of that, companion and git";

const folderOf = (index) => `p${Math.floor(index / 100)}/d${index % 100}`;

/** A repository with `each` committed files in each folder, and `untracked` more spread among them. */
async function repositoryOf(server, folders, untracked, each = 10) {
  const repo = makeRepository(server);
  const files = times(folders * each, (index) => `M 100644 :1 ${folderOf(index % folders)}/f${index}.txt\n`);
  const commit = "commit refs/heads/main\ncommitter t <t@example.com> 0 +0000\ndata 0\nfrom refs/heads/main^0\n";
  const input = `blob\nmark :1\ndata 4\nold\n${commit}${files.join("")}`;
  execFileSync("git", ["fast-import", "--quiet"], { cwd: repo.root, env: repo.env, input });
  repo.git("reset", "-q", "--hard");
  for (let index = 0; index < untracked; index++)
    repo.write(`${folderOf(index % folders)}/new${index}.txt`, `${index}\n`);
  const flags = ["init", "--url", server.url, "--token", server.token];
  const { BUILD } = process.env;
  await (BUILD ? run(USER_NODE, [join(BUILD, "coord.js"), ...flags], { cwd: repo.root, env: repo.env }) : repo.init());
  return repo;
}

/** Runs the command that `coord init` installed, as Claude Code would. */
function hookOf(repo, session_id, cwd = repo.root) {
  const [{ command }] = JSON.parse(repo.read(".claude/settings.local.json")).hooks.PostToolUse[0].hooks;
  const env = { ...repo.env, PATH: `${join(repo.home, "bin")}:/usr/bin:/bin` };
  return (hook_event_name, more = {}) => {
    const input = JSON.stringify({ hook_event_name, session_id, cwd, ...more });
    const { status, stdout } = spawnSync("/bin/sh", ["-c", command], { cwd, env, input, encoding: "utf8" });
    if (status !== 0 || /systemMessage|"deny"/.test(stdout)) throw new Error(`The hook answered: ${stdout}`);
  };
}

const procText = (pid, name) => readFileSync(`/proc/${pid}/${name}`, "utf8");

/** The system counts this in steps of 10 ms. */
function childrenMs(pid) {
  const [user, system] = procText(pid, "stat").split(") ")[1].split(" ").slice(13, 15);
  return (Number(user) + Number(system)) * 10;
}

const threadMs = (pid, thread) => Number.parseInt(procText(pid, `task/${thread}/schedstat`), 10) / 1e6;

/** CPU time so far, with that of the children that have ended. */
const cpuMs = (pid) => readdirSync(`/proc/${pid}/task`).reduce((sum, id) => sum + threadMs(pid, id), childrenMs(pid));

/** Waits until the companion has done nothing for longer than it waits before a report. */
async function settle(pid, quietMs = 550) {
  for (let before = -Infinity; cpuMs(pid) - before > 8 || procText(pid, `task/${pid}/children`); await sleep(quietMs))
    before = cpuMs(pid);
}

async function companionOf(repo) {
  while (companionsOf(repo).length !== 1) await sleep(100);
  const [pid] = companionsOf(repo);
  await settle(pid, 1500);
  return pid;
}

async function workIn(repo) {
  const sessions = [hookOf(repo, "first")];
  sessions[0]("SessionStart");
  const pid = await companionOf(repo);
  let count = 0;
  function use(hook, tool, change = () => {}) {
    hook("PreToolUse", tool);
    change();
    hook("PostToolUse", tool);
  }
  function edit(hook) {
    const file_path = join(repo.root, folderOf(count), `f${count++}.txt`);
    use(hook, { tool_name: "Edit", tool_input: { file_path } }, () => appendFileSync(file_path, "new\n"));
    return settle(pid);
  }
  const measured = (work, repeats) => async () => {
    const companionBefore = cpuMs(pid);
    const hooksBefore = childrenMs("self");
    for (let done = 0; done < repeats; done++) await work(sessions[0]);
    const companion = (cpuMs(pid) - companionBefore) / repeats;
    return { companion, all: companion + (childrenMs("self") - hooksBefore) / repeats };
  };
  return {
    "A read": measured((hook) => hook("PostToolUse", { tool_name: "Read" }), 5),
    "An edit": measured(edit, 1),
    "`ls`": measured((hook) => use(hook, { tool_name: "Bash", tool_input: { command: "ls" } }), 3),
    async addSession() {
      sessions.push(hookOf(repo, "second"));
      sessions[1]("SessionStart");
      await edit(sessions[1]);
    },
    end: () => sessions.map((hook) => hook("SessionEnd")),
  };
}

async function compare(pair, name, suffix = "") {
  const samples = await interleave(
    ROUNDS,
    pair.map((tree) => tree[name]),
  );
  const [first, second] = samples.map((costs) => median(costs.map(({ all }) => all)));
  const shares = samples.map((costs) => Math.round(median(costs.map(({ companion }) => companion))));
  return [name + suffix, first, second, (second / first).toFixed(2), shares.join(" and ")];
}

async function withServer(work) {
  if (process.platform !== "linux") return console.log("This part needs Linux.");
  const server = await startServer();
  const repos = [];
  try {
    await work(async (...size) => {
      repos.push(await repositoryOf(server, ...size));
      return repos.at(-1);
    });
  } finally {
    for (const pid of repos.flatMap(companionsOf)) process.kill(pid);
    await server.stop();
    for (const { home } of repos) execFileSync("rm", ["-rf", home]);
  }
}

export const trees = () =>
  withServer(async (make) => {
    const sizes = [await workIn(await make(1000, 500)), await workIn(await make(10_000, 5000))];
    const rows = [];
    for (const suffix of ["", ", with a second session"]) {
      if (suffix) for (const tree of sizes) await tree.addSession();
      for (const name of ["A read", "An edit", "`ls`"]) rows.push(await compare(sizes, name, suffix));
    }
    printTable(
      "CPU ms of hooks, companion and git",
      ["", "10,000 files", "100,000 files", "Times", SHARE],
      rows,
      "≤ 2",
    );
    for (const tree of sizes) tree.end();

    const floods = [await workIn(await make(100, 1900)), await workIn(await make(100, 2100))];
    const head = ["", "1,900 untracked", "2,100 untracked", "Times", SHARE];
    printTable("CPU ms around the limit of a report", head, [await compare(floods, "An edit")], "About 1");
  });

export const worktrees = () =>
  withServer(async (make) => {
    const repo = await make(1300, 0, 2);
    const roots = times(30, (index) => join(repo.home, `tree${index}`));
    for (const [index, root] of roots.entries()) {
      repo.git("worktree", "add", "-q", "-b", `work${index}`, root);
      writeFileSync(join(root, folderOf(index), `f${index}.txt`), "new\n");
    }
    hookOf(repo, "stays")("SessionStart");
    const pid = await companionOf(repo);
    const rows = [];
    async function step(name, work) {
      const before = cpuMs(pid);
      work();
      await sleep(2500);
      await settle(pid, 1500);
      rows.push([name, residentMegabytes(pid), watchesOf(pid), cpuMs(pid) - before]);
    }
    const hooks = roots.map((root, index) => hookOf(repo, `s${index}`, root));
    await step("One session", () => {});
    await step("A session in each of 30 worktrees", () => hooks.map((hook) => hook("SessionStart")));
    await step("One of them commits", () => repo.git("-C", roots[0], "commit", "-qam", "work"));
    await step("The base branch moves", () => repo.git("commit", "-q", "--allow-empty", "-m", "base"));
    await step("Their sessions end", () => hooks.map((hook) => hook("SessionEnd")));
    rows.push(["At most", Number(/VmHWM:\s+(\d+)/.exec(procText(pid, "status"))[1]) / 1024, "", ""]);
    printTable("The companion with 30 worktrees", ["", "Resident MB", "Watches", "CPU ms"], rows, "< 100 MB");
  });
