import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { unpackData } from "../../scripts/record-release/data-folder.ts";
import { commandsOf, mcpOffer } from "../../scripts/record-release/offered.ts";
import { COORD, coord, ROOT, startServer } from "../support/server.ts";
import { apiBreaks, commandBreaks, mcpBreaks } from "./breaks.ts";
import { RELEASES } from "./releases.ts";

describe.each(RELEASES)("what $name offered", ({ folder, json }) => {
  async function serve() {
    const server = await startServer({ data: unpackData(join(folder, "data")) });
    onTestFinished(() => server.stop());
    return server;
  }

  test("routes, operations, tools, resources and prompts are all still there", async () => {
    const server = await serve();
    expect([...apiBreaks(json("openapi"), await server.http("GET", "/openapi.json"))]).toEqual([]);
    expect([...mcpBreaks(json("mcp"), await mcpOffer(server, json("credentials"), json("openapi")))]).toEqual([]);
  });

  test("commands, flags and choices are all still there", async () => {
    const recorded = json("commands");
    expect([...commandBreaks(recorded, await commandsOf(COORD, Object.keys(recorded)))]).toEqual([]);
  });

  test("token create --name, which the help does not list, still works", async () => {
    const { url } = await serve();
    const flags = ["--url", url, "--token", ROOT, "--projects", "acme/*", "--json"];
    const { stdout } = await coord(["token", "create", "--name", "ci", ...flags]);
    expect(JSON.parse(stdout)).toMatchObject({ name: "ci" });
  });
});

test("a command that does not exist is not taken for its parent", async () => {
  expect(await commandsOf(COORD, ["coord nonesuch", "coord token nonesuch"])).toEqual({});
});
