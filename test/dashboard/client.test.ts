import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { launch } from "../support/browser.ts";
import { REPO } from "../support/server.ts";
import { dashboard } from "./support.ts";

const { server, newPage } = dashboard();

test("the published client calls and follows events in a browser", async () => {
  const page = await newPage();
  await page.route("**/client.js", (route) => route.fulfill({ path: join(REPO, "dist/client.js") }));
  await page.goto(`${server.url}/healthz`);
  const seen = await page.evaluate(`(async () => {
    const { connect } = await import("/client.js");
    const project = connect({ url: location.origin, token: "${server.token}", project: "acme/browser" });
    const { new_value } = await project.call("increment", { scope: "s", key: "n" });
    for await (const { type } of project.events({ since: 0 })) return [new_value, type];
  })()`);
  expect(seen).toEqual([1, "data.stored"]);
});

test("a page on another allowed origin uses the client and MCP, and reads their errors", async () => {
  // The shared pages refuse requests to a second origin.
  const browser = await launch();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.route("**/client.js", (route) => route.fulfill({ path: join(REPO, "dist/client.js") }));
  await page.goto(`${server.url.replace("127.0.0.1", "localhost")}/healthz`);
  await page.evaluate(`import("/client.js").then((client) => { globalThis.client = client; })`);
  // While requests are intercepted, the browser sends no preflight.
  await page.unrouteAll();
  const seen = await page.evaluate(`(async () => {
    const project = client.connect({ url: "${server.url}", token: "${server.token}", project: "acme/elsewhere" });
    await project.call("increment", { scope: "s", key: "n" });
    const { code } = await project.call("claim_paths", { paths: ["a"] }).catch((error) => error);
    const params = { protocolVersion: "2025-11-25", capabilities: {}, clientInfo: { name: "page", version: "1" } };
    const { headers } = await fetch("${server.url}/mcp", {
      method: "POST",
      headers: {
        authorization: "Bearer ${server.token}",
        "content-type": "application/json",
        accept: "application/json, text/event-stream",
      },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "initialize", params }),
    });
    for await (const { type } of project.events({ since: 0 })) return [code, headers.has("mcp-session-id"), type];
  })()`);
  expect(seen).toEqual(["not_signed_on", true, "data.stored"]);
});
