import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import {
  agentEnv,
  coordTool,
  edit,
  labelled,
  processesLeft,
  runAgent,
  shell,
  startModelFor,
} from "../support/agents/agent.ts";
import { claude } from "../support/agents/claude.ts";
import { copilot } from "../support/agents/copilot.ts";
import { sharedServer } from "../support/shared-server.ts";
import { testScenario, wiredFor } from "./scenario.ts";
import { testTurnEnd } from "./turn-end.ts";

const server = sharedServer();
const SLOW = { timeout: 180_000 };

testScenario(copilot);
testTurnEnd(copilot);

test("Copilot is guarded by Claude Code's hooks alone, subagents too, and exits", SLOW, async () => {
  const { repo, mate, place } = await wiredFor(server, claude);
  const task = { agent_type: "general-purpose", name: "a", description: "Help", prompt: "Help out.", mode: "sync" };
  const run = await runAgent(copilot, {
    ...place,
    steps: [
      labelled("held", edit("src/held.ts")),
      { tool: "task", input: task },
      labelled("subagent", edit("src/held.ts")),
      edit("src/free.ts"),
      shell("git commit -m mine src/free.ts"),
    ],
  });
  expect(run.code, run.stderr).toBe(0);
  expect(run.shown(0)).toContain("signed on as copilot_1");
  for (const label of ["held", "subagent"]) expect(run.resultOf(label)).toContain("held by mate");
  expect([repo.read("src/held.ts"), repo.git("log", "--format=%s")]).toEqual(["old\n", "mine\nstart\n"]);
  expect(await mate.call("get_session", { session_id: "copilot_1" })).toMatchObject({ state: "signed_off" });
  await expect(mate.call("get_session", { session_id: "copilot_2" })).rejects.toThrow();
});

test("Copilot and Claude Code share a checkout that has a .mcp.json", SLOW, async () => {
  const { repo, mate, place } = await wiredFor(server, claude);
  repo.write(".mcp.json", '{ "mcpServers": {} }\n');
  await repo.init("--client", "claude,copilot");
  for (const driver of [copilot, claude]) {
    const run = await runAgent(driver, { ...place, steps: [coordTool("send_message", { to: "mate", body: "hi" })] });
    expect(run.code, run.stderr).toBe(0);
    expect(run.shown(0).split(`signed on as ${driver.name}_1`)).toHaveLength(2);
  }
  expect((await mate.call("read_messages")).messages).toMatchObject([{ from: "copilot_1" }, { from: "claude_1" }]);
});

test.runIf(process.platform === "linux")("mail wakes an idle Copilot terminal", SLOW, async () => {
  const { repo, mate, place } = await wiredFor(server, copilot);
  const model = await startModelFor(copilot, place);
  onTestFinished(() => model.close());
  const env = { ...(await agentEnv(copilot, { ...place, modelUrl: model.url })), TERM: "xterm" };
  const line = "stty cols 120 rows 40; exec copilot --experimental -i go";
  const terminal = spawn("script", ["-qc", line, "/dev/null"], {
    cwd: repo.root,
    env,
    stdio: ["pipe", "pipe", "ignore"],
  });
  const closed = once(terminal, "close");
  onTestFinished(() => void terminal.kill("SIGKILL"));
  const patiently = { timeout: 60_000 };

  const isWaiting = () =>
    /hook\.cjs copilot agentStop wake$/m.test(execFileSync("ps", ["-Aww", "-o", "args="]).toString());
  await expect.poll(isWaiting, patiently).toBe(true);
  await mate.call("send_message", { to: "copilot_1", body: "are you there?" });
  await expect.poll(() => JSON.stringify(model.requests[1]), patiently).toContain("are you there?");

  terminal.kill("SIGKILL");
  await closed;
  const state = async () => (await mate.call("get_session", { session_id: "copilot_1" })).state;
  await expect.poll(state, patiently).toBe("signed_off");
  await expect.poll(() => processesLeft(repo.home), patiently).toEqual([]);
  await expect.poll(isWaiting, patiently).toBe(false);
});
