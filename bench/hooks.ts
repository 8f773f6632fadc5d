// How long hooks hold up an agent: on loopback, and with the server 50 ms away.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { companionsOf } from "../test/support/companions.ts";
import { releasedBuild } from "../test/support/released-build.ts";
import { makeRepository } from "../test/support/repository.ts";
import { run, startServer, USER_NODE } from "../test/support/server.ts";
import { startTcpProxy } from "../test/support/tcp-proxy.ts";
import { interleave, median, residentMegabytes, timed } from "./load.ts";
import { byRow, printTable } from "./report.ts";

const ROUND_TRIP = 50;

async function shell({ root, env, home }, line, input = "") {
  const child = spawn("/bin/sh", ["-c", line], {
    cwd: root,
    env: { ...env, PATH: `${join(home, "bin")}:/usr/bin:/bin` },
  });
  child.stdin.on("error", () => {}).end(input);
  const [output, [code]] = await Promise.all([child.stdout.toArray(), once(child, "close")]);
  if (code !== 0 || output.join().includes("systemMessage")) throw new Error(output.join());
}

/** A session that runs the commands that `coord init` of this build installed, as Claude Code would. */
async function session(server, url, build?) {
  const repo = makeRepository({ ...server, url });
  const flags = ["init", "--url", url, "--token", server.token];
  await (build ? run(USER_NODE, [join(build, "coord.js"), ...flags], { cwd: repo.root, env: repo.env }) : repo.init());
  const [{ command }] = JSON.parse(repo.read(".claude/settings.local.json")).hooks.PostToolUse[0].hooks;
  const hook = (hook_event_name, more = {}) =>
    timed(() => shell(repo, command, JSON.stringify({ hook_event_name, session_id: "s", cwd: repo.root, ...more })));
  await hook("SessionStart");
  let count = 0;
  // A new file each time, so that every edit makes a claim.
  async function edit() {
    const name = `src/f${count++}.ts`;
    const tool = { tool_name: "Write", tool_input: { file_path: join(repo.root, name) } };
    const before = await hook("PreToolUse", tool);
    repo.write(name, "new\n");
    const elapsed = before + (await hook("PostToolUse", tool));
    // The companion reports an edit 400 ms later, which must not be counted against the next measurement.
    await sleep(700);
    return elapsed;
  }
  return { repo, read: () => hook("PostToolUse", { tool_name: "Read" }), edit, end: () => hook("SessionEnd") };
}

async function idleCompanion(repo, proxy) {
  const [pid] = companionsOf(repo);
  const ticks = () =>
    readFileSync(`/proc/${pid}/stat`, "utf8")
      .split(" ")
      .slice(13, 15)
      .reduce((sum, text) => sum + Number(text), 0);
  await sleep(3000);
  const [before, requests] = [ticks(), proxy.requests.length];
  await sleep(20_000);
  return [[residentMegabytes(pid), (ticks() - before) * 10, proxy.requests.length - requests]];
}

export async function hooks() {
  const server = await startServer();
  const proxy = await startTcpProxy(server.url, ROUND_TRIP);
  try {
    const sessions = [];
    for (const build of [undefined, await releasedBuild("4d8227d")])
      for (const url of [server.url, proxy.url]) sessions.push(await session(server, url, build));
    const floor = () => timed(() => shell(sessions[0].repo, "node -e 0"));
    const [base, ...p50] = (await interleave(30, [floor, ...sessions.flatMap(({ read, edit }) => [read, edit])])).map(
      median,
    );
    const row = (name, index) => [
      name,
      p50[index],
      (p50[index] / p50[4 + (index % 2)]).toFixed(2),
      p50[index + 2],
      ((p50[index + 2] - p50[index]) / ROUND_TRIP).toFixed(1),
    ];
    printTable(
      `Hooks (\`node -e 0\` takes ${Math.round(base)} ms)`,
      ["", "Loopback ms", "Of 4d8227d's time", "50 ms away, ms", "Round trips"],
      [row("A read", 0), row("An edit", 1), row("A read, on 4d8227d", 4), row("An edit, on 4d8227d", 5)],
      byRow(["≤ 0.33, no round trip", "≤ 0.5, one round trip"]),
    );
    if (process.platform === "linux")
      printTable(
        "The companion, idle for 20 s",
        ["Resident MB", "CPU ms", "Requests"],
        await idleCompanion(sessions[1].repo, proxy),
      );
    await Promise.all(sessions.map(({ end }) => end()));
  } finally {
    proxy.close();
    await server.stop();
  }
}
