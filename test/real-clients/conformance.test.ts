import { createServer, request } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { close, listen } from "../support/loopback.ts";
import { REPO, run, startServer } from "../support/server.ts";

let server: Awaited<ReturnType<typeof startServer>>;
let url: string;

// The suite cannot send a token, so this proxy adds one.
const proxy = createServer((incoming, outgoing) => {
  const headers = { ...incoming.headers, authorization: `Bearer ${server.token}` };
  const upstream = request(server.url + incoming.url, { method: incoming.method, headers }, (response) => {
    response.pipe(outgoing.writeHead(response.statusCode, response.headers));
  });
  incoming.pipe(upstream.on("error", () => outgoing.destroy()));
});

beforeAll(async () => {
  server = await startServer();
  url = await listen(proxy);
});
afterAll(() => Promise.all([close(proxy), server.stop()]));

test.each(["server-initialize", "ping", "tools-list", "resources-list", "prompts-list", "dns-rebinding-protection"])(
  "conformance: %s",
  async (scenario) => {
    const args = ["server", "--url", `${url}/mcp`, "--scenario", scenario];
    const { code, stdout } = await run(join(REPO, "node_modules/.bin/conformance"), args);
    expect(stdout).toMatch(/Passed: ([1-9]\d*)\/\1, 0 failed/);
    expect(code).toBe(0);
  },
);
