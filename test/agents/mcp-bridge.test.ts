import { createServer } from "node:net";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { Client as ClientV1 } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport as TransportV1 } from "@modelcontextprotocol/sdk/client/stdio.js";
import { expect, onTestFinished, test } from "vitest";
import { ERAS } from "../support/mcp.ts";
import { makeRepository } from "../support/repository.ts";
import { run, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

async function wired() {
  const repo = makeRepository(server);
  await repo.init();
  return { repo, args: [join(repo.root, ".git/coord/hook.cjs"), "mcp"] };
}

test.each(ERAS)("the %s client works through the bridge", async (era) => {
  const { repo, args } = await wired();
  const info = { name: "test", version: "1" };
  const client =
    era === "v1" ? new ClientV1(info) : new Client(info, { versionNegotiation: { mode: { pin: "2026-07-28" } } });
  const options = { command: USER_NODE, args, env: repo.env, cwd: repo.root };
  await client.connect(new (era === "v1" ? TransportV1 : StdioClientTransport)(options));
  onTestFinished(() => client.close());
  let handle: string | undefined;
  async function call(name, input = {}, more = undefined) {
    const params = { name, arguments: { ...(era === "v2" && { handle }), ...input } };
    const result = await (era === "v1" ? client.callTool(params, undefined, more) : client.callTool(params, more));
    return JSON.parse(result.content[0].text);
  }
  expect((await client.listTools()).tools.map((tool) => tool.name)).toContain("claim_paths");
  ({ handle } = await call("sign_on", { session_id: "me" }));
  const mate = await repo.api.signOn("mate");
  await mate.call("claim_paths", { paths: ["a.ts", "b.ts"] });

  // Other calls are answered while two wait, and the one that is cancelled leaves the queue.
  const queued = async () => JSON.stringify(await call("check_paths")).match(/"me"/g)?.length ?? 0;
  const controller = new AbortController();
  const cancelled = call("claim_paths", { paths: "a.ts", wait_seconds: 50 }, { signal: controller.signal });
  const waiting = call("claim_paths", { paths: "b.ts", wait_seconds: 50, reason: "é\u2028😀" });
  await expect.poll(queued).toBe(2);
  controller.abort();
  await expect(cancelled).rejects.toThrow();
  await expect.poll(queued, { timeout: 15_000 }).toBe(1);
  await mate.call("sign_off");
  await waiting;
  expect((await repo.api.call("check_paths")).claims).toMatchObject([{ path: "b.ts", session_id: "me" }]);

  const saved = repo.read(".git/coord/config.json");
  const save = (changes) => repo.write(".git/coord/config.json", JSON.stringify({ ...JSON.parse(saved), ...changes }));
  save({ url: await closedUrl() });
  await expect(call("check_paths")).rejects.toThrow(/Cannot reach .*ECONNREFUSED/);
  save({ token: "wrong" });
  await expect(call("check_paths")).rejects.toThrow(/token/);
  save({});
  expect((await call("check_paths")).claims).toHaveLength(1);
});

async function closedUrl() {
  const listener = createServer();
  await new Promise((resolve) => listener.listen(0, "127.0.0.1", resolve));
  const { port } = listener.address();
  await new Promise((resolve) => listener.close(resolve));
  return `http://127.0.0.1:${port}`;
}

test("it names bad input, and exits when its input ends", async () => {
  const { repo, args } = await wired();
  const { code, stdout } = await run(USER_NODE, args, { cwd: repo.root, env: repo.env, input: "{\n\n[]\n" });
  expect(code).toBe(0);
  const replies = stdout.trim().split("\n");
  expect(replies.map((line) => JSON.parse(line).error.code)).toEqual([-32700, -32600]);
});
