import { expect, onTestFinished, test } from "vitest";
import { makeHome, runClaude, tool } from "../support/claude-code.ts";
import { startServer } from "../support/server.ts";

test.each([
  ["2026-07-28", {}],
  ["2025-11-25", { MCP_PROTOCOL_NEGOTIATION: "legacy" }],
])("over %s, the printed line connects two terminals that share an issue", async (_, env) => {
  const server = await startServer();
  onTestFinished(() => server.stop());
  const home = makeHome();
  expect((await runClaude({ home, shell: server.connect })).code).toBe(0);

  const withHandle = (name, input) => (results) => tool(name, { handle: JSON.parse(results[0].text).handle, ...input });
  let second: Awaited<ReturnType<typeof runClaude>>;
  const first = await runClaude({
    home,
    env,
    steps: [
      tool("sign_on"),
      withHandle("store_data", { scope: "issue:54", key: "build", value: "123" }),
      async (results) => {
        const steps = [tool("sign_on"), withHandle("load_issue_state", { issue: 54 }), withHandle("sign_off", {})];
        second = await runClaude({ home, env, steps });
        return withHandle("sign_off", {})(results);
      },
    ],
  });

  const parsed = (terminal) => terminal.results.map((result) => JSON.parse(result.text));
  expect(parsed(first)).toMatchObject([
    { session_id: "claude_1" },
    { version: 2 },
    { session: { session_id: "claude_1" } },
  ]);
  expect(parsed(second)).toMatchObject([
    { session_id: "claude_2" },
    { state: { build: "123" } },
    { status: "signed off" },
  ]);
});
