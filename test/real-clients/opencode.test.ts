import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { agentEnv, edit, labelled, read, startModelFor } from "../support/agents/agent.ts";
import { opencode } from "../support/agents/opencode.ts";
import { sharedServer } from "../support/shared-server.ts";
import { testScenario, wiredFor } from "./scenario.ts";

testScenario(opencode);

const server = sharedServer();
const SLOW = { timeout: 120_000 };

test("a subagent is guarded as its parent's session, and mail wakes it when idle", { timeout: 360_000 }, async () => {
  const { repo, mate, place } = await wiredFor(server, opencode);
  const task = { tool: "task", input: { description: "Edit", prompt: "CHILD-TASK", subagent_type: "general" } };
  const subagents = { "CHILD-TASK": [read("src/held.ts"), labelled("held", edit("src/held.ts"))] };
  const model = await startModelFor(opencode, { cwd: repo.root, steps: [task], subagents });
  const env = await agentEnv(opencode, { ...place, modelUrl: model.url });
  const child = spawn(opencode.program, ["serve", "--hostname", "127.0.0.1", "--port", "0"], { cwd: repo.root, env });
  const exited = once(child, "exit");
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await Promise.all([exited, model.close()]);
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (chunk) => {
      output += chunk;
    });
  await expect.poll(() => output, SLOW).toMatch(/http:\/\/127\.0\.0\.1:\d+\s/);
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(output);
  const headers = { "content-type": "application/json" };
  const post = async (path, body) =>
    (await fetch(url + path, { method: "POST", headers, body: JSON.stringify(body) })).json();

  const { id } = await post("/session", {});
  await post(`/session/${id}/message`, { parts: [{ type: "text", text: "go" }] });
  expect(model.results.find(({ label }) => label === "held")?.text).toContain("rework login");
  await expect(mate.call("get_session", { session_id: "opencode_2" })).rejects.toThrow();

  await mate.call("send_message", { to: "opencode_1", body: "the port is 8080" });
  await expect.poll(() => JSON.stringify(model.requests.at(-1)).includes("the port is 8080"), SLOW).toBe(true);
  child.kill("SIGKILL");
  await expect
    .poll(async () => (await mate.call("get_session", { session_id: "opencode_1" })).state, SLOW)
    .toBe("signed_off");
});
