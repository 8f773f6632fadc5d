// Whether the memory of the server, and of a companion, levels off in a long run.
import { companionsOf } from "../test/support/companions.ts";
import { makeRepository } from "../test/support/repository.ts";
import { listenTo, withServer } from "./crowds.ts";
import { caller, hammer, memoryOf, residentMegabytes, times } from "./load.ts";
import { printTable } from "./report.ts";
import { callTool } from "./throughput.ts";

const [SESSIONS, SAMPLES, SECONDS] = [8, 10, 30];

/** Sessions that call the server directly. They share the companion's project, so it hears all their events. */
async function callers(server, project) {
  const calls = times(SESSIONS, (n) => caller(server, project, `h${n}`));
  await Promise.all(calls.map((call, n) => call("sign_on", { session_id: `s${n}` })));
  let rounds = 0;
  async function round(n) {
    const call = calls[n];
    const socket = rounds++ % 20 === 0 ? await listenTo(server, project) : undefined;
    const increment = { scope: "s", key: "k", handle: `h${n}`, request_id: crypto.randomUUID() };
    await callTool(`${server.url}/mcp/${project}`, server.token, increment);
    await call("claim_paths", { paths: "lock:one", wait_seconds: 30 });
    await call("release_paths");
    await call("add_tasks", { tasks: { title: "t" } });
    await call("update_task", { id: (await call("claim_task")).task.id, status: "done" });
    await call("send_message", { to: `s${n}`, body: "note to self" });
    await call("read_messages", { ack: (await call("read_messages")).ack });
    socket?.close();
  }
  return { round, count: () => `${(rounds * 9).toLocaleString("en-US")} calls` };
}

/** Agents that come and go through the installed hooks, beside one that stays and so keeps the companion running. */
async function agents(repo) {
  await repo.init();
  await repo.hook("SessionStart");
  let [visits, edits] = [0, 0];
  async function visit() {
    const session_id = `visitor-${visits++}`;
    async function hook(event, input = {}) {
      const output = await repo.hook(event, { session_id, ...input });
      if (output.systemMessage || output.hookSpecificOutput?.permissionDecision === "deny")
        throw new Error(JSON.stringify(output));
    }
    async function useTool(tool_name, tool_input, effect = () => {}) {
      await hook("PreToolUse", { tool_name, tool_input });
      effect();
      await hook("PostToolUse", { tool_name, tool_input });
    }
    await hook("SessionStart");
    await hook("UserPromptSubmit");
    for (let n = 0; n < 3; n++) {
      const name = `src/f${edits++ % 20}.ts`;
      await useTool("Write", { file_path: `${repo.root}/${name}` }, () => repo.write(name, `${edits}\n`.repeat(200)));
    }
    await useTool("Bash", { command: "git add . && git commit -m more" }, () => {
      repo.git("add", ".");
      repo.git("commit", "-qm", "more");
    });
    await hook("Stop");
    await hook("SessionEnd");
  }
  return { visit, count: () => `${visits} hooked sessions with ${edits} edits` };
}

/** The last fifth of the run against the fifth in its middle. */
function growth(samples) {
  const [middle, end] = [samples.slice(4, 6), samples.slice(-2)].map(([a, b]) => a + b);
  return (end / middle).toFixed(2);
}

export const soak = () =>
  withServer(async (server) => {
    const repo = makeRepository(server);
    repo.git("checkout", "-qb", "work");
    const [direct, hooked] = [await callers(server, repo.project), await agents(repo)];
    try {
      const memory = { "The server": [], "The companion": [] };
      let companion: number;
      for (let sample = 0; sample < SAMPLES; sample++) {
        await Promise.all([hammer(SESSIONS, SECONDS, direct.round), hammer(1, SECONDS, hooked.visit)]);
        // Reading the same process every time fails if the companion was replaced, which would hide a leak.
        companion ??= companionsOf(repo)[0];
        memory["The server"].push(memoryOf(server));
        memory["The companion"].push(residentMegabytes(companion));
      }
      printTable(
        `Resident MB in a soak of ${direct.count()}, and ${hooked.count()}`,
        ["Seconds", ...times(SAMPLES, (n) => SECONDS * (n + 1)), "End against middle"],
        Object.entries(memory).map(([name, samples]) => [name, ...samples, growth(samples)]),
        "about 1",
      );
    } finally {
      await repo.hook("SessionEnd");
    }
  });
