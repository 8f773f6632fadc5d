import { expect, test } from "vitest";
import { clientTypes } from "../../scripts/client-types.ts";
import { referencePage } from "../../scripts/reference.ts";
import { INSTRUCTIONS } from "../../src/server/mcp/instructions.ts";
import { OPERATIONS } from "../../src/server/project/catalog.ts";
import { http, ROOT, rpc } from "./support.ts";

const toolsAt = async (path) => (await rpc(ROOT, path, "tools/list")).body.result.tools;

test("the tool list matches its snapshot", async () => {
  await expect(`${JSON.stringify(await toolsAt("/mcp?toolsets=all"), null, 2)}\n`).toMatchFileSnapshot(
    "../snapshots/tools.json",
  );
});

test("the default tool list and the instructions fit their budgets", async () => {
  const tools = await toolsAt("/mcp");
  expect(tools.length).toBeLessThanOrEqual(30);
  expect(new TextEncoder().encode(JSON.stringify({ tools })).length).toBeLessThanOrEqual(20_000);
  expect(INSTRUCTIONS.length).toBeLessThan(450);
  expect(INSTRUCTIONS.split("\n\n")[0]).toMatch(/sign_on.*claim_paths.*read_messages.*sign_off/);
});

test("every array in a tool's schema says what it holds", async () => {
  const bare = [];
  JSON.stringify(await toolsAt("/mcp?toolsets=all"), (name, value) => {
    if ([value?.type].flat().includes("array") && !value.items) bare.push(name);
    return value;
  });
  expect(bare).toEqual([]);
});

test("toolsets trim the list, and an unknown one is named", async () => {
  expect((await toolsAt("/mcp?toolsets=sessions")).map((tool) => tool.name)).toEqual([
    "sign_on",
    "sign_off",
    "heartbeat",
    "get_context",
  ]);
  expect((await rpc(ROOT, "/mcp?toolsets=data,taks", "tools/list")).body.error.message).toContain("no toolset taks");
});

test("the reference page is current", async () => {
  await expect(referencePage()).toMatchFileSnapshot("../../docs/reference.md");
});

test("the client's types are current", async () => {
  await expect(clientTypes()).toMatchFileSnapshot("../../src/protocol/operations.ts");
});

test("OpenAPI describes every operation's arguments and result", async () => {
  const { paths } = (await http(undefined, "GET", "/openapi.json")).body;
  for (const { name, input, output } of OPERATIONS) {
    const { requestBody, responses } = paths[`/api/{project}/${name}`].post;
    expect(Object.keys(requestBody.content["application/json"].schema.properties)).toEqual(Object.keys(input.shape));
    expect(Object.keys(responses[200].content["application/json"].schema.properties)).toEqual([
      ...Object.keys(output.shape),
      "notices",
    ]);
  }
});
