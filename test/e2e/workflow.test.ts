import { describe, expect, test } from "vitest";
import { connect, ERAS } from "../support/mcp.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

describe.each(ERAS)("the %s SDK client", (era) => {
  test("goes through the whole workflow with a second terminal", async () => {
    const url = `${server.url}/mcp/acme/${era}`;
    const [one, two] = [await connect(era, url, server.token), await connect(era, url, server.token)];
    const read = async (uri) => JSON.parse((await two.client.readResource({ uri })).contents[0].text);
    const prompt = async (name, args) =>
      (await one.client.getPrompt({ name, arguments: args })).messages[0].content.text;
    expect(one.client.getServerVersion().name).toBe("coord");
    expect(one.client.getInstructions()).toContain("sign_on");
    expect((await one.client.listTools()).tools.map((tool) => tool.name)).toContain("complete_batch");
    expect(await prompt("startup")).toContain("you will be claude_1");

    const { session_id, handle } = await one.call("sign_on", { machine: "laptop" });
    expect([session_id, (await two.call("sign_on")).session_id]).toEqual(["claude_1", "claude_2"]);
    const todos = [
      { task: "schema", batch: 1 },
      { task: "routes", batch: 2 },
    ];
    await one.call("store_data", { scope: "issue:54", key: "todos", value: todos });
    await one.call("store_data", { scope: "session:claude_1", key: "current_issue", value: 54 });
    expect(await one.call("complete_batch", { issue: 54, batch: 1 })).toEqual({
      batch_completed: 1,
      next_batch: 2,
      todos_updated: 1,
    });
    expect(await one.call("add_commit", { issue: "#54", commit_hash: "abc", batch: 1 })).toEqual({ commits_total: 1 });
    expect(await one.call("update_status", { issue: 54, status: "paused" })).toEqual({ status: "paused" });

    const { state, version } = await two.call("load_issue_state", { issue: 54 });
    expect(state).toMatchObject({ current_batch: 2, status: "paused", commits: [{ hash: "abc", batch: 1 }] });
    await two.call("save_issue_state", { issue: 54, state: { status: "in_progress" }, if_version: version });
    const stale = one.call("save_issue_state", { issue: 54, state: { status: "complete" }, if_version: version });
    await expect(stale).rejects.toMatchObject({ code: "conflict", keys: ["status"] });

    expect((await two.client.listResources()).resources[0].uri).toBe("session://context");
    expect((await two.client.listResourceTemplates()).resourceTemplates[0].uriTemplate).toBe(
      "session://state/{instance_id}",
    );
    expect((await read("session://context")).instances).toEqual({
      claude_1: "taken",
      claude_2: "taken",
      claude_3: "available",
    });
    expect(await read("session://state/claude_1")).toMatchObject({
      instance: "claude_1",
      current_issue: 54,
      presence: { machine: "laptop" },
    });
    await expect(read("session://nothing")).rejects.toThrow("not found");
    expect(await prompt("sign-off", { handle })).toContain("routes");
    expect(await prompt("sign-off")).not.toContain("schema");

    expect(await one.call("sign_off")).toMatchObject({ status: "signed off", unfinished: [{ title: "routes" }] });
    expect(await one.call("sign_off")).toEqual({ status: "no active session" });
    expect((await two.call("get_context")).current_session.session_id).toBe("claude_2");
    await Promise.all([one.client.close(), two.client.close()]);
  });

  test("gets the result of a wait", async () => {
    const { client, call } = await connect(era, `${server.url}/mcp/waits`, server.token);
    const waiting = call("retrieve_data", { scope: "s", key: era, wait_seconds: 30 });
    expect((await call("retrieve_data", { scope: "s", key: era, wait_seconds: 1.2 })).found).toBe(false);
    await call("store_data", { scope: "s", key: era, value: "123" });
    expect((await waiting).value).toBe("123");
    await client.close();
  });
});

test("a foreign Origin is refused, and a client with no token is told the remedy", async () => {
  const headers = { authorization: `Bearer ${server.token}`, origin: "https://evil.example" };
  expect((await fetch(`${server.url}/mcp`, { method: "POST", headers })).status).toBe(403);
  expect((await server.http("POST", "/mcp", {}, "")).error.message).toContain("Authorization: Bearer");
});

test.each(["api/p/store_data", "mcp/p"])(
  "a request over 4 MiB to %s gets its reason, not a broken connection",
  async (path) => {
    for (const megabytes of [5, 20]) {
      const { error } = await server.http("POST", `/${path}`, { value: "x".repeat(megabytes * 2 ** 20) });
      expect(error).toMatchObject({ code: "too_large", message: expect.stringContaining("4 MiB") });
    }
  },
);

test("so does one of unknown length, and one with a wrong token", async () => {
  const big = "x".repeat(8 * 2 ** 20);
  const headers = { authorization: `Bearer ${server.token}` };
  const chunked = await fetch(`${server.url}/api/p/store_data`, {
    method: "POST",
    headers,
    body: new Blob([big]).stream(),
    duplex: "half",
  });
  expect([chunked.status, (await server.http("POST", "/api/p/store_data", big, "wrong")).error.code]).toEqual([
    413,
    "unauthorized",
  ]);
});

test("nothing was logged", () => expect(server.log()).toBe(""));
