// Calls the installed plugin as OpenCode was recorded doing. test/real-clients runs OpenCode itself.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { wiredEditor } from "../support/editor-hooks.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const SOON = { timeout: 15_000 };
const MODE = { agent: "plan", model: { providerID: "mock", modelID: "scripted" } };

async function loaded() {
  const wired = await wiredEditor(server, "opencode");
  const { repo } = wired;
  for (const [name, value] of Object.entries(repo.env)) vi.stubEnv(name, value);
  const text = repo.read(".opencode/plugins/coord.js");
  const { Coord } = await import(`data:text/javascript;base64,${Buffer.from(text).toString("base64")}`);
  const client = {
    session: {
      get: async ({ path }) => ({ data: { parentID: path.id === "top" ? undefined : "top" } }),
      promptAsync: vi.fn(async () => {}),
    },
    tui: { showToast: vi.fn(async () => {}) },
  };
  const plugin = await Coord({ client, directory: repo.root });
  onTestFinished(() => plugin.dispose().then(() => void vi.unstubAllEnvs()));
  async function prompt(sessionID) {
    const parts = [{ id: "prt_1", type: "text", text: "go" }];
    await plugin["chat.message"]({ sessionID }, { message: { id: "msg_1", ...MODE }, parts });
    return parts[1]?.text;
  }
  const before = (sessionID, tool, args) => plugin["tool.execute.before"]({ tool, sessionID, callID: "1" }, { args });
  const idle = (sessionID) => plugin.event({ event: { type: "session.idle", properties: { sessionID } } });
  return { ...wired, client, plugin, prompt, before, idle };
}

test("child sessions are subagents, and mail wakes the idle session in its own mode", async () => {
  const { mate, sessions, client, plugin, prompt, before, idle } = await loaded();
  expect(await prompt("top")).toContain("signed on as opencode_1");
  const patchText = "*** Begin Patch\n*** Delete File: src/held.ts\n*** End Patch\n";
  await expect(before("one", "apply_patch", { patchText })).rejects.toThrow("rework login");
  await before("one", "write", { filePath: "src/free.ts" });
  await expect(before("two", "write", { filePath: "src/free.ts" })).rejects.toThrow("another subagent");
  await idle("one");
  await before("two", "write", { filePath: "src/free.ts" });
  const env = {};
  await plugin["shell.env"]({ sessionID: "two" }, { env });
  expect(env).toEqual({ COORD_HANDLE: "opencode:top" });
  expect(await sessions()).toEqual(["mate", "opencode_1"]);

  await idle("top");
  await mate.call("send_message", { to: "opencode_1", body: "the port is 8080" });
  await expect
    .poll(() => client.session.promptAsync.mock.calls, SOON)
    .toMatchObject([[{ path: { id: "top" }, body: { ...MODE, parts: [{ text: expect.stringContaining("8080") }] } }]]);
  await plugin.dispose();
  await expect.poll(sessions, SOON).toEqual(["mate"]);
});

test("a hook that cannot run stops no tool, and is reported once to the person and the model", async () => {
  const { repo, client, prompt, before } = await loaded();
  repo.write(".git/coord/hook.cjs", "process.exit(1)");
  expect(await prompt("top")).toContain("not checked against claims");
  await before("top", "write", { filePath: "src/held.ts" });
  expect(await prompt("top")).toBeUndefined();
  expect(client.tui.showToast).toHaveBeenCalledOnce();
});

test("--remove leaves no folder that would look like OpenCode in use", async () => {
  const { repo } = await wiredEditor(server, "opencode");
  await repo.cli(["init", "--remove"]);
  expect(existsSync(join(repo.root, ".opencode"))).toBe(false);
});
