import { exports } from "cloudflare:workers";
import { expect, test, vi } from "vitest";
import { connect } from "../../src/client/index.ts";
import { newProject } from "./support.ts";

test("the client calls and follows events inside a Worker", async () => {
  vi.stubGlobal("fetch", (url, init) => exports.default.fetch(url, init));
  const { project, token } = await newProject();
  const client = connect({ url: "http://localhost", token, project });
  expect(await client.call("increment", { scope: "s", key: "n" })).toEqual({ new_value: 1 });
  const events = client.events({ since: 0 });
  expect((await events.next()).value).toMatchObject({ seq: 1, type: "data.stored" });
  await events.return();
});
