import { join } from "node:path";
import { expect, test } from "vitest";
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
